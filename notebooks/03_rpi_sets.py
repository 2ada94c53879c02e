# %% [markdown]
# # 03 · Shaping the invariant set
#
# **Goals.** After this notebook you can
#
# - attack an invariant set with a worst-case disturbance, and read the result;
# - predict what $g_b$, $H_s$ and $\gamma_s$ do to the ellipse and to the trajectories;
# - tell from an infeasible setting which way to move;
# - measure how much of the truly safe region a certificate gives away.
#
# **Prerequisites.** [Notebook 02](02_lmi_design.ipynb), or the recap below.
#
# **Duration.** About 90 minutes with the exercises.
#
# ## Recap
#
# The pendulum has state $x = (\theta, \omega)$, output $y = \theta$, and limits $|\theta| \le 1$ and
# $|u| \le 1.5$. Its equilibrium is the origin, so $\Delta x = x$. The law is $u = Kx + u_b$. The LMIs
# return $K$ and a Lyapunov function $V = x^\top P_s x$ for which
#
# $$
# V(x^+) \le (1 - 1/\gamma_s) V(x) + \underbrace{\tfrac12 w^\top Q_w w + \tfrac12 (g_b u_b)^2}_{\text{at most } 1} .
# $$
#
# So the ellipse $V \le \gamma_s$ is *robustly positively invariant* (RPI): no allowed disturbance $w$ or
# boost $u_b$ can push the state out. Three choices are ours.
#
# | Knob | What it says | Conditions that it enters |
# | --- | --- | --- |
# | $g_b$ | the boost obeys $\lvert u_b \rvert \le 1/g_b$ | (a) decay, (d) sector range, (f) input limit |
# | $H_s = \operatorname{diag}(h_{s,i})$ | neuron $i$ has a sector of slope $1/h_{s,i}$, true for $\lvert v_i \rvert \le \bar v(h_{s,i})$ | (a), (d) |
# | $\gamma_s$ | $V$ loses the share $1/\gamma_s$ at each step | all, including (e), the output limit |
#
# Neuron 1 is gravity, with $v_1 = \theta$. Neuron 2 is the motor, with $v_2 = u$.

# %%
import numpy as np

import pb_tutorial as pb
from pb_tutorial import figures as fig

problem = pb.examples.pendulum()
plant = problem.plant
design = pb.solve_lmis(problem, g_b=20, h_s=[1, 1.6], gamma_s=8)
design

# %% [markdown]
# ## 1. Try to break it
#
# **Can a clever opponent push the state out?** Random noise is a feeble test, because its pushes cancel.
# So we write an opponent who sees the state and, at every step, picks the disturbance and the boost that
# make the next $V$ largest. It chooses among 32 directions on the rim of the disturbance disc, and the two
# ends of the boost's box. `design.level(x)` is $V/\gamma_s$, which is 1 on the ellipse.


# %%
def attack(design, starts, steps=40):
    """States (start, time, 2) and inputs (start, time) under a greedy opponent."""
    disturbances = fig.outline(design.problem.Q_w, points=33)[:-1]
    w = np.tile(disturbances, (2, 1))
    u_b = np.repeat([-1, 1], len(disturbances))[:, None] / design.g_b
    x, u, each = [starts], [], np.arange(len(starts))
    for _ in range(steps):
        inputs = (x[-1] @ design.K.T)[:, None] + u_b  # (start, choice, 1)
        outcomes = plant.step(x[-1][:, None], inputs) + w
        worst = design.level(outcomes).argmax(axis=1)
        x.append(outcomes[each, worst])
        u.append(inputs[each, worst, 0])
    return np.stack(x[:-1], axis=1), np.stack(u, axis=1)


rim = fig.outline(design.P_s / design.gamma_s)
x, u = attack(design, rim[:-1:6])
print(f"largest V/γ_s after the start: {design.level(x[:, 1:]).max():.2f}")
print(f"largest V/γ_s at the end:      {design.level(x[:, -1]).max():.2f}")

figure = fig.panels([(fig.ANGLE, fig.RATE), (fig.TIME, "V / γ_s")], height=380)
fig.draw_ellipse(figure, design)
fig.draw(figure, x[..., 0], x[..., 1], fig.BOOSTED, "under attack", width=1)
fig.draw(figure, *x[:, -1].T, fig.INK, "after 8 s", marker="circle")
fig.draw(figure, 0.2 * np.arange(40), design.level(x), fig.BOOSTED, "under attack", 2, width=1)
fig.rule(figure, 1, "boundary", 2, fig.CERTIFIED)

# %% [markdown]
# The opponent never gets near the boundary again. It does keep the pendulum from settling: the
# trajectories end at one of two points beside the origin, where the feedback balances the push. With a
# lasting disturbance, that is all that stability can mean.
#
# Notice that the ellipse is the *largest* set that we could certify, not the smallest set in which the
# state ends up. It tells you where you may start.
#
# ## 2. One knob at a time
#
# For each knob, make your prediction before you run the cell.
#
# ### The boost box, $g_b$
#
# A smaller $g_b$ gives the boost more authority, and the base controller must be ready for the worst use
# of it. **Does the ellipse grow, to hold the larger pushes, or shrink?**

# %%
values = [3, 4, 5, 5.5, 6, 7, 8, 10, 14, 20, 50, 100]
designs = {g_b: pb.try_lmis(problem, g_b, [1, 1.6], 8) for g_b in values}
fig.sweep("g_b", designs, marked=[100, 8, 6])

# %% [markdown]
# It shrinks. The feedback and the boost share the motor's sector range, condition (d), and what the boost
# takes, the feedback cannot have. At the same time
# larger pushes need a larger set to stay invariant, and when these two demands meet there is no
# solution at all. On the right the curve is flat: from $g_b = 100$ down to about 10, ten times the
# authority costs less than a tenth of the area. A designer should take that bargain.
#
# ### The motor's sector, $h_{s,2}$
#
# A larger $h$ assumes a less saturated motor, but confines the command to $|u| \le \bar v(h)$.
# **Is more always better?**

# %%
values = [1, 1.1, 1.2, 1.3, 1.45, 1.6, 2, 2.5, 3, 4, 5, 7, 10, 20]
designs = {h: pb.try_lmis(problem, 20, [1, h], 8) for h in values}
for h in (1.2, 2, 10):
    gain = np.linalg.norm(designs[h].K)
    print(
        f"h = {h:>3}: motor at least {1 - 1 / h:.0%} effective, |u| ≤ {pb.v_bar(h):.2f}, |K| = {gain:.2f}"
    )
fig.sweep("h_s,2", designs, marked=[2, 1.2, 10])

# %% [markdown]
# There is a best value, between 2 and 3. Near $h = 1$ the proof must allow for a motor that hardly
# responds, so it needs a high gain, and a high gain uses up the range of $u$ close to the origin. At large
# $h$ the gain is low, but the range itself has shrunk. Both ends give a small ellipse, for opposite reasons.
#
# ### The decay, $\gamma_s$
#
# The ellipse is $V \le \gamma_s$. **Does doubling $\gamma_s$ double its area?**

# %%
values = [1.5, 2, 3, 4, 5, 8, 15, 30, 45, 60, 100, 200]
designs = {gamma_s: pb.try_lmis(problem, 20, [1, 1.6], gamma_s) for gamma_s in values}
fig.sweep("γ_s", designs, marked=[30, 5, 2])

# %% [markdown]
# No, because $P_s$ is designed afresh each time. Think of $\gamma_s$ as a time constant for $V$, in steps.
# A small one demands fast decay, which a limited motor can deliver only near the origin. A very large one
# proves so little decay that the pushes could pile up beyond the limits. The trajectories show the
# trade. We start two designs from one state, with no disturbance.

# %%
figure = fig.panels([(fig.TIME, fig.ANGLE), (fig.TIME, fig.COMMAND)], height=320)
for gamma_s, dash in [(2, "solid"), (30, "dot")]:
    x = [np.array([0.09, 0.0])]
    assert designs[gamma_s].level(x[0]) < 1  # the start is certified for both
    for _ in range(30):
        x.append(plant.step(x[-1], designs[gamma_s].K @ x[-1]))
    x, t, name = np.array(x), 0.2 * np.arange(31), f"γ_s = {gamma_s}"
    fig.draw(figure, t, x[:, 0], fig.BASE, name, dash=dash)
    fig.draw(figure, t, x @ designs[gamma_s].K[0], fig.BASE, name, 2, dash=dash, steps=True)
figure

# %% [markdown]
# The design with $\gamma_s = 2$ kicks the motor much harder and settles sooner, but it is certified on a
# twentieth of the area. The other is far quicker than its time constant of 30 steps, or 6 s, suggests:
# $\gamma_s$ gives a worst-case bound, not a forecast.
#
# ## 3. The explorer
#
# Now move everything at once. Each change solves the LMIs again and rechecks the result. The sliders also
# answer to the arrow keys.
#
# - **On the left** is the ellipse, between the strips that (d), (e) and (f) allow it. Active ones are thick, with
#   a diamond where they touch. The purple strip is what is left of the sector's range after the averaging in (d),
#   so it is narrower than in notebook 02. The grey region is where simulation finds no broken limit (Section 5).
# - **In the middle** are the runs from the rim, against their limits.
# - **On the right** is a map of the area over $h$ and $\gamma_s$. The circle is your setting, the square is where
#   Steps 1–4 stop, and a star marks the largest design once you have asked for it (Section 4).
#
# Try these, and press *Reset* between them.
#
# 1. Set $g_b = 5$. Read why it fails, and recover by moving a *different* slider.
# 2. Find a setting at which the output limit is not active. Why can you not make the input limit active?
# 3. Raise the disturbance, and watch the window of feasible $\gamma_s$ close on the map.
# 4. Click just outside the ellipse to start a trajectory there. Then click beyond the grey region.

# %%
labels = {"x": [fig.ANGLE, fig.RATE], "y": [fig.ANGLE], "u": [fig.COMMAND]}
pb.explorers.rpi(problem, g_b=20, h_s=[1, 1.6], gamma_s=8, dt=0.2, labels=labels)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# 1. (d) fails: the pushes pile up beyond the motor's sector range. A faster decay, such as $\gamma_s = 4$, holds them in.
# 2. At $\gamma_s = 5$ only the sector holds the ellipse. The input limit stays idle because (d) confines the same $u$
#    more tightly, unless $h_{s,2}$ is so near 1 that the LMIs fail. With the limit lowered to 0.75 it does become active.
# 3. At $h_{s,2} = 1.6$ the window narrows from both ends, and is gone at four times the disturbance.
# 4. From the grey region the run keeps the limits, though nothing promised that. From well beyond it, it breaks one.
#
# </details>

# %% [markdown]
# ### Exercise 3.1 (predict): a bigger drive
#
# You can buy a drive that accepts $|u| \le 3$ instead of 1.5. The motor is the same. At $g_b = 20$,
# $h_s = (1, 1.6)$ and $\gamma_s = 8$, how much does the ellipse grow? Check with
# `problem.replace(U=pb.Polytope.box(-3, 3))`.

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# `design.usage()` gives the share of each margin that the ellipse uses.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Not at all: the area stays at 1.73. The input limit (f) uses only 52 % of its margin, and in a convex
# problem, relaxing a constraint that is not active changes nothing. The ellipse is held by the angle limit
# (e) and by the motor's sector (d). Spend the money on a stronger motor.
#
# </details>

# %% [markdown]
# ## 4. The best setting
#
# Steps 1–4 stop at the first feasible setting. **How much do they leave on the table?** The area is not a
# concave function of the knobs, so `pb.largest_design` simply climbs: it changes one knob at a time, keeps
# each improvement, and shortens its stride when none is left.

# %%
first, best = pb.find_design(problem, g_b=20), pb.largest_design(problem, g_b=20)
for name, found in [("Steps 1-4", first), ("largest_design", best)]:
    h_1, h_2 = found.h_s
    print(
        f"{name:<15} area {found.volume:.2f}, h_s = ({h_1:.1f}, {h_2:.1f}), γ_s = {found.gamma_s:.1f}"
    )

figure = fig.panels([(fig.ANGLE, fig.RATE)], height=380)
fig.draw_ellipse(figure, best, "largest_design")
fig.draw(figure, *fig.outline(first.P_s / first.gamma_s).T, fig.CERTIFIED, "Steps 1–4", dash="dot")
fig.rule(figure, [-1, 1], "angle limits", vertical=True).update_xaxes(range=[-1.5, 1.5])

# %% [markdown]
# ### Exercise 3.2 (code): the most generous boost
#
# In notebook 04 we will want as much boost as we can get. For a fixed $h_s$ and $\gamma_s$, find the
# smallest $g_b$ whose ellipse still has a given area, to within 1 %. You may assume that it lies between 1
# and 100. Unlike the other two knobs, this one is monotone, so bisection works.


# %% tags=["answer"]
def smallest_g_b(h_s, gamma_s, area):
    """The smallest g_b at which pb.try_lmis(problem, ...) has at least this volume."""
    raise NotImplementedError  # replace this line


# %% tags=["check"]
with pb.exercise("3.2"):
    for h_try, gamma_try, wanted in [([1, 1.6], 8, 1.5), ([1, 2], 15, 0.1)]:
        answer = smallest_g_b(h_try, gamma_try, wanted)
        at, below = (pb.try_lmis(problem, g, h_try, gamma_try) for g in (answer, answer / 1.02))
        assert at, f"g_b = {answer:.3g} is infeasible. Return the end of the bracket that works."
        assert at.volume >= wanted, f"g_b = {answer:.3g} is feasible, but its area is too small."
        assert not (below and below.volume >= wanted), "A g_b that is 2 % smaller works too."

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# Keep a bracket whose lower end fails and whose upper end works. `None` counts as failing.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A certificate for one box is also a certificate for any smaller box, so the largest area can only grow
# with $g_b$.
#
# ```python
# def smallest_g_b(h_s, gamma_s, area):
#     fails, works = 1.0, 100.0
#     while works > 1.01 * fails:
#         middle = np.sqrt(fails * works)
#         trial = pb.try_lmis(problem, middle, h_s, gamma_s)
#         if trial and trial.volume >= area:
#             works = middle
#         else:
#             fails = middle
#     return works
# ```
#
# </details>

# %% [markdown]
# ## 5. What the certificate gives away
#
# Inside the ellipse the pendulum is safe. **Is it unsafe outside?** With two states we can find out by
# brute force: start from every point of a grid, let our opponent attack, and see which starts keep both
# limits.

# %%
angles, rates = np.linspace(-1, 1, 61), np.linspace(-3.4, 3.4, 69)
grid = np.stack(np.meshgrid(angles, rates), axis=-1).reshape(-1, 2)
x, u = attack(best, grid, steps=30)
survives = (np.abs(x[..., 0]) <= 1).all(axis=1) & (np.abs(u) <= 1.5).all(axis=1)
certified = best.level(grid) <= 1
print("certified starts that fail:", np.sum(certified & ~survives))
print(f"share of the surviving starts that are certified: {certified.sum() / survives.sum():.2f}")

figure = fig.panels([(fig.ANGLE, fig.RATE)], height=420)
fig.draw(figure, *grid[survives].T, fig.MUTED, "survives the attack", marker="circle", width=0.8)
fig.draw_ellipse(figure, best)
fig.rule(figure, [-1, 1], "angle limits", vertical=True).update_xaxes(range=[-1.5, 1.5])

# %% [markdown]
# The certificate is *sufficient*, not necessary: it holds only about a third of the starts that survive. We
# paid for the proof in several places.
#
# - The set had to be an ellipse, and the true region has corners.
# - The proof covers every nonlinearity in the sector, not only tanh.
# - We merged two sets by averaging, twice: $w$ with $u_b$, and then the state with both in (d).
#
# The grey dots are weaker evidence than the ellipse. They survived one opponent for 30 steps, and a more
# patient opponent might do better. The grid is also a luxury of two dimensions: with ten states, 60 points
# per axis would be $6 \times 10^{17}$ simulations, while the LMIs still take a fraction of a second.
#
# ### Exercise 3.3 (derive): a fairer split
#
# We merged $w^\top Q_w w \le 1$ and $(g_b u_b)^2 \le 1$ with weights $\frac12$ and $\frac12$. Suppose that we
# put a weight $\lambda$, between 0 and 1, on $w$ and $1 - \lambda$ on $u_b$, and solve the LMIs again. Show that
# the new ellipse is invariant too. With
# equal weights, how large a boost does the proof actually allow for when $w = 0$? Which way would you move
# $\lambda$ if the disturbance were negligible?

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# The leaky-bucket argument needs only that the last terms of the inequality add up to at most 1.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# $\lambda w^\top Q_w w + (1 - \lambda)(g_b u_b)^2 \le \lambda + (1 - \lambda) = 1$, so $V \le \gamma_s$ still
# implies $V^+ \le \gamma_s$. Only $Q^0_{ws}$ changes in the LMIs.
#
# At $w = 0$ the merged ellipsoid reaches $|u_b| = 1/(g_b \sqrt{1 - \lambda})$. With equal weights, that is
# $\sqrt 2$ times the real box: we are guarding against a boost 41 % larger than can occur. If the disturbance
# is negligible, a small $\lambda$ removes nearly all of this excess, at the cost of inflating a disturbance
# that did not matter. The package keeps the paper's equal weights.
#
# </details>

# %% [markdown]
# ## 6. More than two states
#
# An ellipsoid in three or more dimensions can be drawn on a plane in two ways, and they answer different
# questions. The **projection** is its shadow: which values can these two coordinates ever take? The **slice**
# is a cut through the centre: where may these two start, *if all the others are at equilibrium*?
#
# Let the ellipsoid be $\Delta x^\top P \Delta x \le 1$. Setting the other coordinates to zero leaves a
# $2 \times 2$ block of $P$, so that block gives the slice. The reach of the ellipsoid in any direction
# depends on $P^{-1}$ (Exercise 2.1), so the projection comes from the same block of $P^{-1}$. To see both,
# we give the motor a lag, which adds its torque as a third state.

# %%
lagged = pb.Plant(
    A_x=[[1, 0.2, 0], [0, 0.95, 0.5], [0, 0, 0.4]],
    B_u=np.zeros((3, 1)),
    B_sigma=[[0, 0], [0.15, 0], [0, 0.6]],
    A_tilde=[[1, 0, 0], [0, 0, 0]],
    B_tilde=[[0], [1]],
    C=[[1, 0, 0]],
)
three = pb.solve_lmis(problem.replace(plant=lagged, Q_w=np.eye(3) / 0.01**2), 20, [1, 2], 15)
P = three.P_s / three.gamma_s

figure = fig.panels([(fig.ANGLE, fig.RATE)], height=380)
shadow = np.linalg.inv(np.linalg.inv(P)[:2, :2])
fig.draw(figure, *fig.outline(shadow).T, fig.CERTIFIED, "projection: for some torque", dash="dash")
fig.draw(figure, *fig.outline(P[:2, :2]).T, fig.CERTIFIED, "slice: at zero torque", fill=0.12)
fig.rule(figure, [-1, 1], "angle limits", vertical=True).update_xaxes(range=[-1.5, 1.5])

# %% [markdown]
# A point between the two curves is certified only if the torque already pulls the right way, and much of the
# shadow needs more torque than this motor can give: nothing told the LMIs that the third state stays within ±1.
# Keep this in mind in notebook 05, where there are ten states: a point inside the shadow need not be inside the
# ellipsoid.
#
# ## Summary
#
# - The ellipse says where the loop may start. Even a deliberate attack cannot leave it.
# - A smaller $g_b$ buys boost with area: cheaply at first, and then all at once.
# - $h_{s,i}$ trades a sharper sector against a shorter range, and $\gamma_s$ trades speed against size. Each
#   has a window of feasible values, with the best inside it.
# - Only the active conditions matter. Find them before you change the plant.
# - The certificate is conservative. Outside the ellipse means "no promise", not "unsafe".
#
# **Next.** So far the boost has been our enemy. In [04 · Boosting with a REN](04_ren_boosting.ipynb) it
# changes sides.
