"""The gNB's slot numbers, which may wrap."""


def slots_between(earlier: int, later: int, modulus: int) -> int:
    """`later - earlier`. On a clock that wraps, up to half a cycle ahead counts as later."""
    if not modulus:
        return later - earlier
    ahead = (later - earlier) % modulus
    return ahead if ahead <= modulus // 2 else ahead - modulus
