"""The built-in models. The run file's schema and its template follow from `DECLARATIONS`."""

from sqens_hpc.models.built_in.blume_capel import BlumeCapel as BlumeCapel
from sqens_hpc.models.built_in.ising import Ising as Ising
from sqens_hpc.models.built_in.j1j2 import J1J2 as J1J2
from sqens_hpc.models.built_in.potts import Potts as Potts
from sqens_hpc.models.declaration import Declaration

DECLARATIONS: tuple[type[Declaration], ...] = (J1J2, Ising, Potts, BlumeCapel)
