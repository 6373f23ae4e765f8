"""The adaptive estimate: the paper's loss, with weights on the lasso that make it right on correlated data.

1. `evidence` takes a z-score for each pair from the test of precision entries, and screens the features.
2. `flattening` tames strong factors in a way that leaves Δ as it is, and measures each gradient's noise.
3. `estimate` frees the diagonal, weighs each pair by its noise over its z-score, solves, and refits.
4. `chance` says how many edges noise would give at each λ, which is what chooses λ.
"""
