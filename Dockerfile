# Any image of Debian 12 or newer. See docs/install.md for running it, and for Apptainer.
ARG BASE=debian:12-slim
FROM ${BASE}

COPY . /opt/parsplit

RUN PIP_NO_CACHE_DIR=1 /opt/parsplit/scripts/setup \
    && chmod -R a+rX /opt/parsplit \
    && useradd --no-create-home --home-dir /tmp parsplit \
    && install -d -m 1777 /results \
    && apt-get clean && rm -rf /var/lib/apt/lists/*

# Containers may have fewer cores than ranks, and forbid the system call behind Open MPI's single-copy transfers.
ENV PATH=/opt/parsplit/.venv/bin:$PATH \
    HOME=/tmp \
    OMPI_MCA_rmaps_base_oversubscribe=1 \
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe \
    OMPI_MCA_btl_vader_single_copy_mechanism=none

USER parsplit
WORKDIR /results
CMD ["parsplit", "doctor"]
