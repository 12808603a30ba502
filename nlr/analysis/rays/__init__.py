"""The terms `P_k v^k` along one ray, to any degree, at a cost polynomial in the number of states."""
