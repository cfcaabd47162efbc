"""The noise of a picture: a small network reads blocks, and a regression sums them up."""
