"""The equations, each written once, and the derivatives generated from them."""
