"""Tables as statistical offices publish them and as people save them."""
