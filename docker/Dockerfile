# From the root of a clone: docker build --tag rim-dolfinx --file docker/Dockerfile .
FROM dolfinx/dolfinx:v0.11.0

COPY pyproject.toml README.md LICENSE /opt/rim-dolfinx/
COPY rim_dolfinx /opt/rim-dolfinx/rim_dolfinx
COPY demos /opt/rim-dolfinx/demos
COPY docker/entrypoint docker/run-demos /opt/rim-dolfinx/docker/

# No extra: the image's own DOLFINx, PETSc, MPI and Gmsh are used, and its compiler for the kernel.
RUN python3 -m pip install --no-cache-dir /opt/rim-dolfinx \
    && python3 -c "import rim_dolfinx._kernel._native" \
    && useradd --create-home --uid 1001 rim \
    && install --directory --owner rim --group rim /work

# Compiled forms and fonts are cached where any --user can write. The base image limits OpenBLAS
# to one thread, and so the kernel too; each search shares out the cores by itself.
ENV SCALAR=complex \
    OPENBLAS_NUM_THREADS="" \
    XDG_CACHE_HOME=/tmp/cache \
    MPLCONFIGDIR=/tmp/cache/matplotlib \
    PATH=/opt/rim-dolfinx/docker:$PATH

USER 1001
WORKDIR /work
ENTRYPOINT ["/opt/rim-dolfinx/docker/entrypoint"]
CMD ["run-demos"]
