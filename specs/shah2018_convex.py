"""Shah, Yeolekar and Shukla (2018), read with +W5*u2**2 in the objective, which the paper's control law needs."""

from shah2018 import build

model = build("shah2018_convex", convex=True)
