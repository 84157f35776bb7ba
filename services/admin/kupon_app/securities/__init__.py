"""One bond or issuer: finding it, and all that is known of it. No answer reads the whole history."""
