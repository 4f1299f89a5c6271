"""Any short binary linear code: its matrices, its weights, and ordered-statistics decoding."""
