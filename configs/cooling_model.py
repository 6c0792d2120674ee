"""Newton's law of cooling, at the times of cooling_test.csv."""

import numpy as np

MINUTES = np.arange(1, 21)


def temperatures(rate, start, room):
    rate, start, room = (np.asarray(value)[..., None] for value in (rate, start, room))
    return room + (start - room) * np.exp(-rate * MINUTES)
