"""Alhassan, Momoh, Abdullahi and Umar (2020): hepatitis C with asymptomatic carriers and three controls.

Reading: equations (2)-(6), with u2 and u3 in (6) as in (4), (5) and (9); N is the sum of the states.
"""

from _alhassan2020_claims import record
from sympy import Eq

from hcvgen import Model, t

model = Model("alhassan2020", time_unit="year")

S = model.state("S", 800, doc="susceptible")
I = model.state("I", 10, doc="acutely infected, without symptoms")
D = model.state("D", 50, doc="diagnosed")
C = model.state("C", 10, doc="chronically infected")
R = model.state("R", 5, doc="recovered")

Lambda = model.parameter("Lambda", 100, doc="recruitment", source="Table 1")
mu = model.parameter("mu", 0.00004, doc="natural death rate", source="Table 1")
delta_I = model.parameter("delta_I", 0.2201, doc="disease death rate of I", source="Table 1")
delta_D = model.parameter("delta_D", 0.0476, doc="disease death rate of D", source="Table 1")
delta_C = model.parameter("delta_C", 0.2801, doc="disease death rate of C", source="Table 1")
beta = model.parameter("beta", 0.1, doc="transmission coefficient", source="Table 1")
theta1 = model.parameter("theta1", 0.3, doc="infectiousness of D relative to I", source="Table 1")
theta2 = model.parameter("theta2", 0.5, doc="infectiousness of C relative to I", source="Table 1")
gamma1 = model.parameter("gamma1", 0.13, doc="recovery rate of D under treatment", source="Table 1")
gamma2 = model.parameter("gamma2", 0.3, doc="recovery rate of C under treatment", source="Table 1")
sigma = model.parameter("sigma", 0.0588, doc="progression rate from I to C", source="Table 1")
pi = model.parameter("pi", 0.5, doc="diagnosis rate", source="Table 1")
epsilon = model.parameter("epsilon", 0.05, doc="rate of loss of immunity", assumed=True)
A1 = model.parameter("A1", 10, doc="cost weight of D", assumed=True)
A2 = model.parameter("A2", 10, doc="cost weight of C", assumed=True)
B1 = model.parameter("B1", 1, doc="cost weight of u1", assumed=True)
B2 = model.parameter("B2", 1, doc="cost weight of u2", assumed=True)
B3 = model.parameter("B3", 1, doc="cost weight of u3", assumed=True)
T = model.parameter("T", 10, doc="final time", assumed=True)

u1 = model.control("u1", doc="sexual protection")
u2 = model.control("u2", doc="treatment of the diagnosed")
u3 = model.control("u3", doc="treatment of the chronically infected")

N = model.define("N", S + I + D + C + R, doc="total population")
rho = model.define("rho", beta * (I + theta1 * D + theta2 * C) / N, doc="force of infection")

model.equations(
    Eq(S.diff(t), Lambda - (1 - u1) * rho * S + epsilon * R - mu * S),
    Eq(I.diff(t), (1 - u1) * rho * S - (pi + sigma + delta_I + mu) * I),
    Eq(D.diff(t), pi * I - (u2 * gamma1 + delta_D + mu) * D),
    Eq(C.diff(t), sigma * I - (u3 * gamma2 + delta_C + mu) * C),
    Eq(R.diff(t), u2 * gamma1 * D + u3 * gamma2 * C - (epsilon + mu) * R),
)
model.infection(infected=[I, D, C], new={I: (1 - u1) * rho * S})
model.horizon(T)
model.minimize(A1 * D + A2 * C + B1 * u1**2 / 2 + B2 * u2**2 / 2 + B3 * u3**2 / 2)

record(model)
