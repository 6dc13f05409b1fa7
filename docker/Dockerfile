# From the project's folder: docker build -f docker/Dockerfile -t cosserat-dolfinx .
FROM mambaorg/micromamba:2.3.0

USER root
RUN install -d -o "$MAMBA_USER" -g "$MAMBA_USER" /opt/cosserat /data
USER $MAMBA_USER

COPY --chown=$MAMBA_USER:$MAMBA_USER . /opt/cosserat
RUN /opt/cosserat/docker/install.sh

WORKDIR /data
ENTRYPOINT ["/opt/cosserat/docker/entrypoint.sh"]
CMD ["cosserat", "--help"]
