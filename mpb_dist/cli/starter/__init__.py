"""What `mpb-dist init` writes."""
