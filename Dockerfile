# sqens with Open MPI and parallel HDF5. docs/how-to/install.md shows it under Docker and Apptainer.

FROM debian:12-slim AS build
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        gcc git libhdf5-openmpi-dev pkg-config python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*
# The h5py wheel has no mpio driver. It is built first, so that a change to sqens reuses the layer.
RUN python3 -m venv /opt/sqens \
    && CC=mpicc.openmpi HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi CFLAGS="-O1 -g0" \
        /opt/sqens/bin/pip install --no-cache-dir --no-binary=h5py h5py mpi4py numba
# All of the clone, since git gives the version, and marks it if a file is edited or missing.
COPY . /source
RUN /opt/sqens/bin/pip install --no-cache-dir /source

FROM debian:12-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        libhdf5-openmpi-103-1 libhdf5-openmpi-hl-100 openmpi-bin python3 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 sqens \
    && install -d -o sqens -g sqens /data
COPY --from=build /opt/sqens /opt/sqens
COPY examples /opt/sqens/examples
# Containers may not read each other's memory, which Open MPI would try between ranks.
ENV PATH=/opt/sqens/bin:$PATH \
    OMPI_MCA_btl_vader_single_copy_mechanism=none
USER sqens
WORKDIR /data
CMD ["sqens", "--help"]
