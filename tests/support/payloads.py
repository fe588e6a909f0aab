"""Comparing stored JSON with what is made of it today."""


def holds(pinned, sent):
    """Whether `sent` has every field and value of `pinned`. It may have gained fields."""
    if isinstance(pinned, dict):
        return all(key in sent and holds(value, sent[key]) for key, value in pinned.items())
    if isinstance(pinned, list):
        return len(pinned) == len(sent) and all(map(holds, pinned, sent))
    return pinned == sent
