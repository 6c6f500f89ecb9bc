from mpb_dist.cli import main

main()
