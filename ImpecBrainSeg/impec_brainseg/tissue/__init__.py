"""What a mapping puts on the scan: labels, probabilities and scores; and the bias field."""
