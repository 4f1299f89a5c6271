"""BCH and Reed-Solomon codes, the soft decoders of short codes, and the codes that are built from them."""
