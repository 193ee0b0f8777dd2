"""Published levels, reviews, restatements and judgement."""
