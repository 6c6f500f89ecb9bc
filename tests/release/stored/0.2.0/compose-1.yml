# Written by `mpb-dist compose`. It holds the experiment: write it again when that changes.
#   docker compose up --build --exit-code-from coordinator
# The results go to a new folder beside this file. See docs/containers.md.
services:
  coordinator:
    image: mpb-dist:0.2.0
    user: 65534:65534
    network_mode: none
    read_only: true
    tmpfs: ['/tmp:exec,size=1g,mode=1777']
    cap_drop: [ALL]
    security_opt: ['label=level:s0:c517,c922']
    mem_limit: 2g
    memswap_limit: 2g
    pids_limit: 256
    logging:
      driver: json-file
      options: {max-size: 10m}
    cap_add: [SETUID, SETGID, SETPCAP]
    volumes: ['.:/mpb/folder:z', 'link-0:/mpb/links/0', 'link-1:/mpb/links/1', '/tmp/study/data:/tmp/study/data:ro,z',
      '/tmp/study/first.txt:/tmp/study/first.txt:ro,z', '/tmp/study/helper.py:/tmp/study/helper.py:ro,z', '/tmp/study/mine.py:/tmp/study/mine.py:ro,z']
    command: [python, -P, -m, mpb_dist.deploy.container, coordinator, mpb-dist, coordinate-containers, --, '{"format":
        1, "experiment": {"format": 1, "problem": "B", "actions": [2, 2], "means": [0.1, 0.9, 0.3, 0.2], "horizon":
        40, "runs": 2, "seed": 12, "algorithms": [{"label": "mine", "name": "/tmp/study/mine.py:Mine", "options":
        {"stay": 3}, "files": ["/tmp/study/first.txt", "/tmp/study/data"]}]}, "roots": ["/tmp/study", "/tmp/study"],
        "timeout_seconds": 60.0}']
  player-0:
    image: mpb-dist:0.2.0
    pull_policy: never
    user: 65534:65534
    network_mode: none
    read_only: true
    tmpfs: ['/tmp:exec,size=1g,mode=1777', '/policies:exec,size=1g,mode=1777']
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true', 'label=level:s0:c517,c922']
    mem_limit: 2g
    memswap_limit: 2g
    pids_limit: 256
    logging:
      driver: json-file
      options: {max-size: 10m}
    volumes: ['link-0:/link:ro', '/tmp/study/data:/policies/data:ro,z', '/tmp/study/first.txt:/policies/first.txt:ro,z',
      '/tmp/study/helper.py:/policies/helper.py:ro,z', '/tmp/study/mine.py:/policies/mine.py:ro,z']
    environment: [HOME=/tmp, OPENBLAS_CORETYPE]
    command: [python, -P, -m, mpb_dist.deploy.container, player, python, -P, -u, -m, players, 'ipc:///link/socket',
      --policies, /policies]
  player-1:
    image: mpb-dist:0.2.0
    pull_policy: never
    user: 65534:65534
    network_mode: none
    read_only: true
    tmpfs: ['/tmp:exec,size=1g,mode=1777', '/policies:exec,size=1g,mode=1777']
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true', 'label=level:s0:c517,c922']
    mem_limit: 2g
    memswap_limit: 2g
    pids_limit: 256
    logging:
      driver: json-file
      options: {max-size: 10m}
    volumes: ['link-1:/link:ro', '/tmp/study/data:/policies/data:ro,z', '/tmp/study/first.txt:/policies/first.txt:ro,z',
      '/tmp/study/helper.py:/policies/helper.py:ro,z', '/tmp/study/mine.py:/policies/mine.py:ro,z']
    environment: [HOME=/tmp, OPENBLAS_CORETYPE]
    command: [python, -P, -m, mpb_dist.deploy.container, player, python, -P, -u, -m, players, 'ipc:///link/socket',
      --policies, /policies]
volumes:
  link-0:
    driver_opts: {type: tmpfs, device: tmpfs, o: 'size=64k,mode=0777'}
  link-1:
    driver_opts: {type: tmpfs, device: tmpfs, o: 'size=64k,mode=0777'}
