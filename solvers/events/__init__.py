"""When events fall, and firing them."""
