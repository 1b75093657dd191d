"""The model written out plainly, with dense arrays indexed [home, location], to test against."""

import numpy as np


def contact_table(contacts, residents, scenario):
    contacts = np.broadcast_to(contacts, len(residents))
    ones = np.ones((len(contacts), len(contacts)))
    return {
        "uniform": ones * np.average(contacts, weights=residents),
        "destination": ones * contacts[None, :],
        "origin": ones * contacts[:, None],
    }[scenario]


class Plain:
    def __init__(self, residents, leave, back, contacts, scenario, beta=0.021, recovery=0.042):
        self.residents, self.leave = np.asarray(residents, float), np.asarray(leave, float)
        self.n, self.beta, self.recovery = len(self.residents), beta, recovery
        self.back = np.broadcast_to(back, self.n)
        self.contacts = contact_table(contacts, residents, scenario)
        n = self.n
        self.move = np.zeros((n, n, n, n))  # [to home, to location, from home, from location]
        for h in range(n):
            self.move[h, h, h, h] = 1 - self.leave[h].sum()
            for at in set(range(n)) - {h}:
                self.move[h, at, h, h] = self.leave[h, at]
                self.move[h, h, h, at] = self.back[h]
                self.move[h, at, h, at] = 1 - self.back[h]
        self.move = self.move.reshape(n * n, n * n)
        odds = self.leave / self.back[:, None] + np.eye(n)
        self.size = self.residents[:, None] * odds / odds.sum(1, keepdims=True)

    def force(self, infectious, everyone):
        made = (self.contacts * everyone).sum(-2, keepdims=True)
        risky = (self.contacts * infectious).sum(-2, keepdims=True)
        return self.beta * self.contacts * risky / np.where(made > 0, made, 1)

    def r0(self, form, susceptibility=1):
        identity = np.eye(self.n**2)
        new = np.column_stack(
            [
                (susceptibility * self.size * self.force(unit, self.size)).ravel()
                for unit in identity.reshape(-1, self.n, self.n)
            ]
        )
        if form == "paper":
            stay = np.diag(np.diag(self.move))
            t, sigma = stay @ new, identity - self.move + self.recovery * stay
        else:
            t, sigma = self.move @ new, identity - (1 - self.recovery) * self.move
        return np.abs(np.linalg.eigvals(t @ np.linalg.inv(sigma))).max()

    def mean_field(self, infectious, steps, immunity=False):
        """Susceptible and infectious people after some steps."""
        s, i = self.size - infectious, infectious
        for _ in range(steps):
            caught, recovered = s * self.force(i, self.size), self.recovery * i
            s, i = s - caught + (0 if immunity else recovered), i + caught - recovered
            s, i = ((self.move @ x.ravel()).reshape(x.shape) for x in (s, i))
        return s, i

    def monte_carlo(self, cases, steps, runs, rng, immunity=False):
        """[compartment, run, home, location] after some steps, with cases at home in patch 0."""
        rng, n = np.random.default_rng(rng), self.n
        people = np.zeros((3, runs, n, n), int)
        for h in range(n):
            others = int(self.residents[h]) - (cases if h == 0 else 0)
            people[0, :, h] = rng.multinomial(others, self.size[h] / self.size[h].sum(), runs)
        people[1, :, 0, 0] = cases
        for _ in range(steps):
            caught = rng.binomial(people[0], self.force(people[1], people.sum(0)))
            recovered = rng.binomial(people[1], self.recovery)
            people[0] -= caught
            people[1] += caught - recovered
            people[2 if immunity else 0] += recovered
            for h in range(n):
                going = self.leave[h] + np.eye(n)[h] * (1 - self.leave[h].sum())
                returning = rng.binomial(people[:, :, h], self.back[h] * (1 - np.eye(n)[h]))
                left = rng.multinomial(people[:, :, h, h], going)
                people[:, :, h, h] = returning.sum(-1)
                people[:, :, h] += left - returning
        return people
