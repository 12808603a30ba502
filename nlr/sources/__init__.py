"""Models as engineers have them, turned into the expressions and matrices that a problem is read from."""
