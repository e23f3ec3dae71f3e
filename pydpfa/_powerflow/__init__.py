"""Power flows, and what is built on them."""
