"""Small allocators that stand for other people's, and defects to plant in them."""
