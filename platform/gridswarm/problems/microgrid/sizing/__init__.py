"""Choosing the sizes of a microgrid's equipment: the open sizes, their economics, and the models that pick them."""
