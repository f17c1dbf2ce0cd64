"""The tables of models whose limits are known, and the published ones among those limits."""

DELTA = {0.4: 1.9968136, 0.5: 1.987886}  # Blume-Capel's at each T, from strips up to a width of 11
CUBIC_BETA = {3: 0.550565, 4: 0.6286206}  # Janke and Villanova (1997); Martin-Mayor (2007)


def potts(q, lattice, declared):
    """As terms, the model states no number of phases."""
    bonds = {"coupling": -1.0, "neighbours": 1, "formula": "delta(s1, s2)"}
    kind = {"terms": {"bonds": bonds}} if declared else {"name": "potts"}
    return kind | {"lattice": lattice, "q": q}


def blume_capel(temperature, seed):
    ensemble = {"variable": "occupation", "temperature": temperature}
    return {"model": {"name": "blume-capel"}, "ensemble": ensemble, "run": {"seed": seed}}
