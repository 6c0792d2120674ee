"""Print the margin of the four-branch problem, after a sleep."""

import sys
import time

x1, x2, seconds = map(float, sys.argv[1:])
time.sleep(seconds)
root = 2**0.5
print("g =", min(3 + 0.1 * (x1 - x2) ** 2 - abs(x1 + x2) / root, 7 / root - abs(x1 - x2)))
