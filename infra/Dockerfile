# Three images: `--target redis`, `--target postgres`, and the default, which runs a service or the gateway.
ARG PYTHON_IMAGE=python:3.11-slim-bookworm
ARG REDIS_IMAGE=redis:7.2-bookworm
ARG POSTGRES_IMAGE=postgres:15-bookworm

FROM ${REDIS_IMAGE} AS redis
COPY --chown=redis infra/redis.sh /opt/
USER redis
HEALTHCHECK --interval=3s --timeout=5s --start-period=5m CMD ["sh", "/opt/redis.sh", "probe"]
ENTRYPOINT ["sh", "/opt/redis.sh"]

FROM ${POSTGRES_IMAGE} AS postgres
COPY --chown=postgres infra/postgres.sh /opt/
USER postgres
STOPSIGNAL SIGINT
HEALTHCHECK --interval=3s --timeout=5s --start-period=5m CMD ["sh", "/opt/postgres.sh", "probe"]
ENTRYPOINT ["sh", "/opt/postgres.sh"]

FROM ${PYTHON_IMAGE} AS wheel
WORKDIR /source
COPY constraints.txt ./
RUN python3 -m venv /build && /build/bin/pip install --quiet --no-compile --constraint constraints.txt hatchling
COPY pyproject.toml ./
COPY contracts contracts
COPY shared shared
COPY services services
RUN touch README.md \
    && /build/bin/python -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
extras = p['optional-dependencies']; print(*p['dependencies'], *extras['postgres'], *extras['s3'], sep='\n')" \
        >requirements.txt \
    && /build/bin/hatchling build --target wheel

FROM ${PYTHON_IMAGE} AS kupon
# The dependencies have a layer of their own, which a change of Kupon's code leaves alone.
COPY --from=wheel /source/requirements.txt /source/constraints.txt /opt/install/
RUN python3 -m venv /opt/kupon \
    && /opt/kupon/bin/pip install --quiet --no-cache-dir \
        --requirement /opt/install/requirements.txt --constraint /opt/install/constraints.txt \
    && useradd --uid 10001 --home-dir /tmp service \
    && cd /var/lib && install -d -o service -m 700 kupon/archive kupon/heads kupon/key kupon/users \
    && install -d -o service -m 755 kupon/site
COPY --chown=service infra/probe.sh /opt/
COPY --from=wheel /source/dist /opt/install/
RUN /opt/kupon/bin/pip install --quiet --no-cache-dir --no-deps /opt/install/*.whl
ENV PATH=/opt/kupon/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    KUPON_DATA=/tmp/kupon \
    KUPON_ARCHIVE_URL=/var/lib/kupon/archive \
    KUPON_HEADS_PATH=/var/lib/kupon/heads/heads.jsonl \
    KUPON_KEY_PATH=/var/lib/kupon/key/signing-key.pem \
    KUPON_USERS_PATH=/var/lib/kupon/users/users.json \
    KUPON_SITE=/var/lib/kupon/site/public \
    KUPON_HOST=0.0.0.0 \
    KUPON_METRICS_HOST=0.0.0.0
USER 10001
WORKDIR /tmp
CMD ["kupon", "--help"]
