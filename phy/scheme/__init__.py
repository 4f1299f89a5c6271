"""A scheme, which holds a code, a modem and a channel, and the receivers that are made of them."""
