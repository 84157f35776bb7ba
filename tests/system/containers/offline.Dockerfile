# Stands in for all three official images where none can be pulled. The context is a folder of wheels.
ARG OFFLINE_IMAGE
FROM ${OFFLINE_IMAGE}
RUN install -d -o redis /data && install -d -o postgres /var/lib/postgresql/data
COPY . /wheels
ENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels
