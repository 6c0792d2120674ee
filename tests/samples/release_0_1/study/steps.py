import os


def count():
    with open(os.environ["SOLVER_CALLS"], "a") as calls:
        calls.write("python\n")


def capacity(R, s):
    count()
    return {"reserve": R - s, "history": [0.5 * s, s, 0.8 * s]}


def margin(R, S):
    count()
    return R - S - 0.002 * (S - 200) * (S - 200)
