# One image for the coordinator and the players. It holds mpb-dist alone: the Compose file hands out the
# experiment and the policies. See docs/containers.md.
ARG BASE=python:3.11-slim
FROM ${BASE}

ENV PIP_NO_CACHE_DIR=1 PIP_ROOT_USER_ACTION=ignore

# For an audit inside one container, whose players are sealed within it.
RUN command -v bwrap \
    || (apt-get update && apt-get install --yes --no-install-recommends bubblewrap && rm -r /var/lib/apt/lists/*)

# The dependencies have a layer of their own, so that a change to the code rebuilds quickly.
COPY pyproject.toml /source/
RUN python -c "import tomllib; print(*tomllib.load(open('/source/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
    | python -m pip install --quiet --requirement /dev/stdin

# become-owner lets the coordinator turn into the owner of the results' folder. It is setpriv with the file
# capabilities SETGID, SETUID and SETPCAP, and does not even start in a container that lacks them.
# /root is opened because the coordinator finds policies at the paths that they have on the host.
RUN cp /usr/bin/setpriv /usr/local/bin/become-owner \
    && python -c "import os, struct; os.setxattr('/usr/local/bin/become-owner', 'security.capability', struct.pack('<5I', 0x2000001, 0x1c0, 0, 0, 0))" \
    && chmod 755 /root

COPY . /source
RUN python -m pip install --quiet --no-deps /source && rm -r /source

ENV HOME=/tmp USER=player OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 PYTHONUTF8=1
USER 65534:65534
WORKDIR /tmp
CMD ["mpb-dist", "--help"]
