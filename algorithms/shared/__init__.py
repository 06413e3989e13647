"""What the algorithms share: parameters, reading layers, writing layers and styles."""
