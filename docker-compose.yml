# Written by `mpb-dist compose`. It holds the experiment: write it again when that changes.
#   docker compose up --build --exit-code-from coordinator
# The results go to a new folder beside this file. See docs/containers.md.
services:
  coordinator:
    image: 'mpb-dist:0.3.0'
    build: .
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
    volumes: ['.:/mpb/folder:z', 'link-0:/mpb/links/0', 'link-1:/mpb/links/1', 'link-2:/mpb/links/2']
    command:
    - 'python'
    - '-P'
    - '-m'
    - 'mpb_dist.deploy.container'
    - 'coordinator'
    - 'mpb-dist'
    - 'coordinate-containers'
    - '--'
    - '{"format": 1, "experiment": {"format": 1, "problem": "B", "actions": [2, 2, 1], "means": [0.05, 0.03, 0.08,
      0.04], "horizon": 100000, "runs": 10, "seed": 1, "algorithms": [{"label": "mkl-ucb-intervals", "name": "mkl-ucb-intervals"},
      {"label": "mucb-intervals", "name": "mucb-intervals"}, {"label": "mucb-intervals-tight", "name": "mucb-intervals-tight"}]},
      "roots": [null, null, null], "timeout_seconds": 60.0}'
  player-0:
    image: 'mpb-dist:0.3.0'
    pull_policy: never
    user: 65534:65534
    network_mode: none
    read_only: true
    tmpfs: ['/tmp:exec,size=1g,mode=1777']
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true', 'label=level:s0:c517,c922']
    mem_limit: 2g
    memswap_limit: 2g
    pids_limit: 256
    logging:
      driver: json-file
      options: {max-size: 10m}
    volumes: ['link-0:/link:ro']
    environment: [HOME=/tmp, OPENBLAS_CORETYPE]
    command:
    - 'python'
    - '-P'
    - '-m'
    - 'mpb_dist.deploy.container'
    - 'player'
    - 'python'
    - '-P'
    - '-u'
    - '-m'
    - 'players'
    - 'ipc:///link/socket'
  player-1:
    image: 'mpb-dist:0.3.0'
    pull_policy: never
    user: 65534:65534
    network_mode: none
    read_only: true
    tmpfs: ['/tmp:exec,size=1g,mode=1777']
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true', 'label=level:s0:c517,c922']
    mem_limit: 2g
    memswap_limit: 2g
    pids_limit: 256
    logging:
      driver: json-file
      options: {max-size: 10m}
    volumes: ['link-1:/link:ro']
    environment: [HOME=/tmp, OPENBLAS_CORETYPE]
    command:
    - 'python'
    - '-P'
    - '-m'
    - 'mpb_dist.deploy.container'
    - 'player'
    - 'python'
    - '-P'
    - '-u'
    - '-m'
    - 'players'
    - 'ipc:///link/socket'
  player-2:
    image: 'mpb-dist:0.3.0'
    pull_policy: never
    user: 65534:65534
    network_mode: none
    read_only: true
    tmpfs: ['/tmp:exec,size=1g,mode=1777']
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true', 'label=level:s0:c517,c922']
    mem_limit: 2g
    memswap_limit: 2g
    pids_limit: 256
    logging:
      driver: json-file
      options: {max-size: 10m}
    volumes: ['link-2:/link:ro']
    environment: [HOME=/tmp, OPENBLAS_CORETYPE]
    command:
    - 'python'
    - '-P'
    - '-m'
    - 'mpb_dist.deploy.container'
    - 'player'
    - 'python'
    - '-P'
    - '-u'
    - '-m'
    - 'players'
    - 'ipc:///link/socket'
volumes:
  link-0:
    driver_opts: {type: tmpfs, device: tmpfs, o: 'size=64k,mode=0777'}
  link-1:
    driver_opts: {type: tmpfs, device: tmpfs, o: 'size=64k,mode=0777'}
  link-2:
    driver_opts: {type: tmpfs, device: tmpfs, o: 'size=64k,mode=0777'}
