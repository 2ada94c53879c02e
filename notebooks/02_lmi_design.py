# %% [markdown]
# # 02 · From a Lyapunov function to LMIs
#
# **Goals.** After this notebook you can
#
# - turn a Lyapunov inequality into a linear matrix inequality (LMI);
# - derive conditions (a)–(g) of the paper's Corollary 1, and write them in cvxpy;
# - tell a certificate from a solver's say-so;
# - run Steps 1–4, the search for the parameters that the LMIs leave open.
#
# **Prerequisites.** Quadratic Lyapunov functions, and the sector of
# [notebook 01](01_plant_model.ipynb). No knowledge of LMIs is assumed.
#
# **Duration.** About 120 minutes with the exercises. Section 5 is a good place for a break.
#
# ## The setting
#
# The plant is the pendulum, with state $x = (\theta, \omega)$, in its second form:
#
# $$
# x^+ = A x + B u + B_q q(v) + w, \qquad v = \tilde A x + \tilde B u, \qquad y = Cx, \qquad q(v) = v - \tanh v .
# $$
#
# It has $n = 2$ states, $m = 1$ input and $\nu = 2$ neurons. The limits are $|u| \le 1.5$ and
# $|y| \le 1$, and the disturbance obeys $w^\top Q_w w \le 1$. With $\Delta x = x - \bar x$ the distance
# from the equilibrium $(\bar x, \bar u)$, the control law will be
#
# $$
# u = \bar u + K \Delta x + u_b .
# $$
#
# The boost $u_b$ is designed later, so here we treat it as an adversary. All we know is that it
# stays in a box $\mathbb U_b$, given by $|u_{b,j}| \le 1/g_{b,j}$ for each input $j$. A *larger*
# $g_b$ means a *smaller* box.

# %%
import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

import pb_tutorial as pb
from pb_tutorial import figures as fig

np.set_printoptions(precision=3, suppress=True)
problem = pb.examples.pendulum()
plant = problem.plant

# %% [markdown]
# ## 1. A set that the state cannot leave
#
# **How can we know that the limits hold for ever, from infinitely many starts?** No amount of
# simulation will do. But suppose that we find a set which lies within the limits, and from which one
# step always lands inside the set again. By induction the state stays there. Such a set is
# *invariant*; if this holds for every allowed $w$ and $u_b$, it is **robustly positively invariant**
# (RPI).
#
# Here are two candidates for the gain of notebook 01. Each line is one step from the boundary,
# and ends in a dot.

# %%
K_guess = np.array([[-1.3, -1.4]])
candidates = {
    "tilted up": np.array([[4.1, -3.2], [-3.2, 3.3]]),
    "tilted down": np.array([[4.1, 3.2], [3.2, 3.3]]),
}

figure = fig.panels([(fig.ANGLE, fig.RATE)] * 2, list(candidates), height=400)
for panel, shape in enumerate(candidates.values(), 1):
    rim = fig.outline(shape)  # points with x' shape x = 1
    before = rim[::3]
    after = plant.step(before, before @ K_guess.T)
    leaves = np.sum(after @ shape * after, axis=1) > 1
    fig.draw(figure, *rim.T, fig.MUTED, panel=panel, fill=0.1)
    for which, colour, name in [
        (~leaves, fig.CERTIFIED, "lands inside"),
        (leaves, fig.LIMIT, "lands outside"),
    ]:
        fig.draw(figure, *np.stack([before[which], after[which]]).T, colour, name, panel, width=1)
        fig.draw(figure, *after[which].T, colour, name, panel, marker="circle", width=1.3)
figure.update_xaxes(range=[-1.3, 1.3]).update_yaxes(range=[-1.3, 1.3])

# %% [markdown]
# The first one leaks: a pendulum that leans right *and* moves right must lean further before any motor
# can stop it. The second leaves out those states, and seems to hold, though we tried only a few
# points and no pushes. So shape matters, and we would like a computer to choose the shape and the gain
# together, with a proof.
#
# Ellipses are the level sets of $V(\Delta x) = \Delta x^\top P_s \Delta x$ with $P_s$ positive
# definite. (The subscript $s$, for "stabilising", marks what belongs to the base controller.) We
# look for a $V$ that falls along the closed loop: a Lyapunov function.
#
# ## 2. LMIs, on the linear model
#
# Write $M \succeq 0$ when a symmetric matrix has no negative eigenvalue, that is, when
# $z^\top M z \ge 0$ for every $z$; write $M \succ 0$ when all its eigenvalues are positive.
# $M \succeq N$ and $N \preceq M$ both mean $M - N \succeq 0$. A **linear
# matrix inequality** is a constraint $M \succeq 0$ in which every entry of $M$ is a linear function of
# the unknowns, plus a constant. Its solutions form a convex set, so a solver can search all of it,
# quickly and with no initial guess. The craft lies in making a condition linear, and there are three
# tricks.
#
# Forget $q$, $w$ and $u_b$ for a moment, so that $\Delta x^+ = A_K \Delta x$ with $A_K = A + BK$. We ask
# that $V$ lose at least the share $1/\gamma_s$ of its value at each step, for some $\gamma_s > 1$:
#
# $$
# (1 - 1/\gamma_s) P_s - A_K^\top P_s A_K \succeq 0 .
# $$
#
# The unknowns $P_s$ and $K$ multiply each other, so this is not yet an LMI.
#
# **Trick 1, the Schur complement,** trades a product for a bigger matrix. If $R \succ 0$, then
#
# $$
# M - N^\top R^{-1} N \succeq 0 \quad \Longleftrightarrow \quad \begin{bmatrix} M & N^\top \\ N & R \end{bmatrix} \succeq 0 .
# $$
#
# To see why, note that the big matrix's quadratic form is $a^\top M a + 2 b^\top N a + b^\top R b$. It is
# least at $b = -R^{-1} N a$, where it equals $a^\top (M - N^\top R^{-1} N) a$. With $N = A_K$ and
# $R = P_s^{-1}$ our condition becomes
#
# $$
# \begin{bmatrix} (1 - 1/\gamma_s) P_s & A_K^\top \\ A_K & P_s^{-1} \end{bmatrix} \succeq 0 .
# $$
#
# **Trick 2, a change of variables,** removes the clash between $P_s$ and its inverse. For an invertible
# $T$, $M \succeq 0$ exactly when $T^\top M T \succeq 0$. Take $Q_s = P_s^{-1}$ and the block-diagonal
# $T = \operatorname{diag}(Q_s, I)$, and call the product $K Q_s$ a new unknown, $Z$:
#
# $$
# \begin{bmatrix} (1 - 1/\gamma_s) Q_s & (A Q_s + B Z)^\top \\ A Q_s + B Z & Q_s \end{bmatrix} \succeq 0 .
# $$
#
# For a fixed $\gamma_s$ this is linear in $Q_s$ and $Z$, and afterwards $K = Z Q_s^{-1}$. In cvxpy,
# `>>` means $\succeq$ and `cp.bmat` builds a block matrix.

# %%
gamma_s = 8
Q, Z = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 2))
AQ = plant.A @ Q + plant.B @ Z
decay = cp.bmat([[(1 - 1 / gamma_s) * Q, AQ.T], [AQ, Q]]) >> 0
# Any multiple of a solution is a solution; Q >> I fixes the scale and rules out Q = 0.
cp.Problem(cp.Minimize(cp.trace(Q) + cp.norm(Z)), [decay, Q >> np.eye(2)]).solve(cp.CLARABEL)

K_linear = Z.value @ np.linalg.inv(Q.value)
largest = np.abs(np.linalg.eigvals(plant.A + plant.B @ K_linear)).max()
print(f"largest |eigenvalue| {largest:.2f}; we asked for at most {np.sqrt(1 - 1 / gamma_s):.2f}")

# %% [markdown]
# ($V$ is quadratic, so the state shrinks by the square root of the factor on $V$.) Now we put back,
# one at a time, the things that we left out.
#
# ## 3. Disturbance and boost: conditions (b) and (c)
#
# To the base controller, $w$ and $u_b$ are both just pushes, so we stack them as $w_s = (w, u_b)$.
# Subtracting the equilibrium from the closed loop gives
#
# $$
# \begin{aligned}
# \Delta x^+ &= A_K \Delta x + B_q \Delta q + D_s w_s, & D_s &= \begin{bmatrix} I & B \end{bmatrix}, \\
# \Delta v &= \tilde A_K \Delta x + \tilde D_s w_s, & \tilde D_s &= \begin{bmatrix} 0 & \tilde B \end{bmatrix},
# \end{aligned}
# $$
#
# where $\tilde A_K = \tilde A + \tilde B K$, $\Delta v = v - v_{\rm eq}$ and
# $\Delta q = q(v) - q(v_{\rm eq})$.
#
# We want one ellipsoid that holds every $w_s$. With $G_b = \operatorname{diag}(g_b)$, each of the $m$
# entries of $G_b u_b$ is at most 1 in size, so $u_b^\top G_b^2 u_b / m \le 1$. Averaging this with
# $w^\top Q_w w \le 1$ gives
#
# $$
# w_s^\top Q^0_{ws} w_s \le 1, \qquad Q^0_{ws} = \operatorname{diag}\Big( \frac{Q_w}{2}, \frac{G_b^2}{2m} \Big) .
# $$
#
# With pushes, $V$ cannot fall at every step: at $\Delta x = 0$ any push raises it. So we allow a rise
# in proportion to the push, and ask for the **dissipation inequality**
#
# $$
# V(\Delta x^+) \le (1 - 1/\gamma_s) V(\Delta x) + w_s^\top Q^0_{ws} w_s . \qquad (\star)
# $$
#
# Think of a leaky bucket that loses the share $1/\gamma_s$ of its contents and gains at most 1 at each
# step. If $V \le \gamma_s$ now, then next time $V \le (\gamma_s - 1) + 1 = \gamma_s$. So
#
# $$
# \Delta x^\top P_s \Delta x \le \gamma_s
# $$
#
# is an RPI set. We call it **the ellipsoid**, or $\mathcal E(P_s/\gamma_s)$. Notice that $\gamma_s$ has
# two jobs: it sets the rate of decay, and it is the level of the boundary.
#
# What about (b) and (c)? You need them only to read the paper, which states $(\star)$ with two more unknown
# matrices, $\tilde Q_{sx}$ for how much $V$ falls and $Q_{ws}$ for how much a push adds:
#
# $$
# V(\Delta x^+) \le V(\Delta x) - \Delta x^\top P_s \tilde Q_{sx} P_s \Delta x + w_s^\top Q_{ws} w_s .
# $$
#
# It then requires that a push add no more than in $(\star)$, and that $V$ fall no less:
#
# $$
# \text{(b)} \quad Q_{ws} \preceq Q^0_{ws}, \qquad\qquad \text{(c)} \quad \tilde Q_{sx} \succeq Q_s / \gamma_s .
# $$
#
# Equality is the easiest choice to satisfy, and since $P_s (Q_s/\gamma_s) P_s = P_s/\gamma_s$, it gives exactly
# $(\star)$. So we meet (b) and (c) with equality, and have two unknowns fewer.
#
# ## 4. The nonlinearity: condition (a)
#
# $(\star)$ need not hold for every $\Delta q$, only for those in the sectors. With $h_{s,i}$ as the $h$ of
# notebook 01 for neuron $i$, those are the $\Delta q$ with
# $\beta_i = \Delta q_i (\Delta v_i - h_{s,i} \Delta q_i) \ge 0$. How do we tell that to a solver?
#
# **Trick 3, the S-procedure.** To show that $\alpha \ge 0$ wherever every $\beta_i \ge 0$, it is enough to find
# *multipliers* $\lambda_i \ge 0$ for which $\alpha - \sum_i \lambda_i \beta_i \ge 0$ *everywhere*. Our $\alpha$ is the
# right-hand side of $(\star)$ less its left. Put the $h_{s,i}$ in a diagonal matrix $H_s$, and the
# $\lambda_i / 2$ in a positive diagonal matrix $\Lambda$; the half saves fractions below. Then $(\star)$ follows
# if, for all $\Delta x$, $\Delta q$ and $w_s$,
#
# $$
# (1 - 1/\gamma_s) V(\Delta x) + w_s^\top Q^0_{ws} w_s - 2 \Delta q^\top \Lambda (\Delta v - H_s \Delta q) - V(\Delta x^+) \ge 0 .
# $$
#
# Every term is quadratic in the stacked vector $(\Delta x, \Delta q, w_s)$. Substitute $\Delta v$ and
# $\Delta x^+$, and collect the coefficients in a matrix with one block row for each of the three:
#
# $$
# \begin{bmatrix} (1 - 1/\gamma_s) P_s & -\tilde A_K^\top \Lambda & 0 \\ -\Lambda \tilde A_K & 2 \Lambda H_s & -\Lambda \tilde D_s \\ 0 & -\tilde D_s^\top \Lambda & Q^0_{ws} \end{bmatrix} - \begin{bmatrix} A_K^\top \\ B_q^\top \\ D_s^\top \end{bmatrix} P_s \begin{bmatrix} A_K & B_q & D_s \end{bmatrix} \succeq 0 .
# $$
#
# This has the shape of Section 2, and the same two tricks finish it. The Schur complement turns the
# second term into a fourth row and column. Then $T = \operatorname{diag}(Q_s, U_s, I, I)$, with
# $U_s = \Lambda^{-1}$, clears the products:
#
# $$
# \text{(a)} \quad \begin{bmatrix} (1 - 1/\gamma_s) Q_s & -(\tilde A Q_s + \tilde B Z)^\top & 0 & (A Q_s + B Z)^\top \\ -(\tilde A Q_s + \tilde B Z) & 2 H_s U_s & -\tilde D_s & U_s B_q^\top \\ 0 & -\tilde D_s^\top & Q^0_{ws} & D_s^\top \\ A Q_s + B Z & B_q U_s & D_s & Q_s \end{bmatrix} \succeq 0 .
# $$
#
# Its four corners are the LMI of Section 2. Since the sector holds between *any* two points in range,
# (a) also compares any two trajectories, not only one with the equilibrium: under the same pushes,
# they approach each other. The paper calls this incremental input-to-state stability, or δISS.
#
# ## 5. The limits: conditions (d) to (g)
#
# It remains to fit the ellipsoid inside the limits. One fact does all the work: over
# $\mathcal E(P_s/\gamma_s)$, the largest value of $c \Delta x$, for a row vector $c$, is
# $\sqrt{\gamma_s c Q_s c^\top}$ (Exercise 2.1). So $c \Delta x$ stays below a **margin** $\mu > 0$ exactly
# when $\gamma_s c Q_s c^\top \le \mu^2$. By the Schur complement, that is
#
# $$
# \begin{bmatrix} Q_s / \gamma_s & (c Q_s)^\top \\ c Q_s & \mu^2 \end{bmatrix} \succeq 0 .
# $$
#
# **(e) Outputs.** Row $r$ of the limits $G_y y \le b_y$ reads $G_{y,r} C \Delta x \le b_{y,r} - G_{y,r} \bar y$.
# So $c = G_{y,r} C$, and the right-hand side is the margin.
#
# **(f) Inputs.** For row $t$ of $G_u u \le b_u$ we have $c = G_{u,t} K$, so $c Q_s = G_{u,t} Z$, which is
# linear. The boost takes its share of the margin first:
#
# $$
# \mu = b_{u,t} - G_{u,t} \bar u - \sum_j |G_{u,tj}| / g_{b,j} .
# $$
#
# **(d) Sectors.** A neuron with $h_{s,i} > 1$ must stay in the range where its sector is true, so its
# margin is $\mu = \bar v(h_{s,i}) - |v_{{\rm eq},i}|$. Its input depends on both $\Delta x$ and $w_s$ (a
# subscript $i$ picks row $i$), and each of those lies in its own ellipsoid. Averaging the two, as in
# Section 3, gives one ellipsoid for the pair:
#
# $$
# \Delta v_i = \underbrace{\begin{bmatrix} \tilde A_{K,i} & \tilde D_{s,i} \end{bmatrix}}_{c} \begin{bmatrix} \Delta x \\ w_s \end{bmatrix}, \qquad \begin{bmatrix} \Delta x \\ w_s \end{bmatrix}^\top \underbrace{\begin{bmatrix} P_s / (2\gamma_s) & 0 \\ 0 & Q^0_{ws} / 2 \end{bmatrix}}_{S} \begin{bmatrix} \Delta x \\ w_s \end{bmatrix} \le 1 .
# $$
#
# By the same fact, $|\Delta v_i| \le \mu$ if $c S^{-1} c^\top \le \mu^2$. The Schur complement borders $S$ with $c$
# and $\mu^2$, and $T = \operatorname{diag}(Q_s, I, 1)$ then makes the result linear:
#
# $$
# \begin{bmatrix} Q_s / (2\gamma_s) & 0 & (\tilde A_i Q_s + \tilde B_i Z)^\top \\ 0 & Q^0_{ws} / 2 & \tilde D_{s,i}^\top \\ \tilde A_i Q_s + \tilde B_i Z & \tilde D_{s,i} & \mu^2 \end{bmatrix} \succeq 0 .
# $$
#
# **(g)** says that this last margin is not negative. A neuron with $h_{s,i} = 1$ needs neither (d) nor (g).
#
# The argument looks circular, since (a) needs the sectors and the sectors need the ellipsoid. It is an
# induction: *now* the state is in the ellipsoid, so by (d) the sectors hold *now*, so by (a) the *next*
# state is in the ellipsoid.
#
# > **Corollary 1.** Suppose that (a)–(g) hold and all margins are positive. Let $K = Z Q_s^{-1}$. From
# > any start in the ellipsoid, for all allowed disturbances and boosts, the state stays in the
# > ellipsoid, $u$ and $y$ stay within their limits, and the loop is δISS. If every $h_{s,i} = 1$, it is
# > δISS from any start at all, although the limits are still promised only from the ellipsoid.
#
# ### Exercise 2.1 (derive): how far does an ellipsoid reach?
#
# Show that the largest value of $c \Delta x$ subject to $\Delta x^\top P_s \Delta x \le \gamma_s$ is
# $\sqrt{\gamma_s c Q_s c^\top}$, and find the point that attains it.

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# Factor $\gamma_s Q_s = L L^\top$ and substitute $\Delta x = L z$. What set does $z$ range over?
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# With $\Delta x = L z$ the constraint is $|z| \le 1$. By the Cauchy–Schwarz inequality,
# $c L z \le |L^\top c^\top| = \sqrt{\gamma_s c Q_s c^\top}$, with equality when $z$ is the unit vector along
# $L^\top c^\top$. That is the point
#
# $$
# \Delta x = \frac{\gamma_s Q_s c^\top}{\sqrt{\gamma_s c Q_s c^\top}} .
# $$
#
# The opposite point gives the least value, so each limit confines the ellipsoid to a symmetric strip.
#
# </details>

# %% [markdown]
# ## 6. All of it in cvxpy
#
# The conditions have many solutions, and the paper does not say which to take. We take the largest
# ellipsoid. Its volume is proportional to $\sqrt{\det(\gamma_s Q_s)}$, and $\log\det$ is concave, so
# maximising it keeps the problem convex.


# %%
def margins(problem, g_b, h_s):
    """The margins of (d), (e) and (f), one per row."""
    U, Y = problem.U, problem.Y
    return (
        problem.plant.v_bar(h_s) - np.abs(problem.v_eq),
        Y.b - Y.G @ problem.y_bar,
        U.b - U.G @ problem.u_bar - np.abs(U.G) @ (1 / g_b),
    )


def within(block, row, margin):
    """The LMI of Section 5, for a row of shape (1, size)."""
    return cp.bmat([[block, row.T], [row, np.array([[margin**2]])]]) >> 0


def corollary_1(problem, g_b, h_s, gamma_s):
    """Return Q_s, Z and U_s, or None if the solver finds no solution."""
    p, (g_b, h_s) = problem.plant, np.atleast_1d(g_b, h_s)
    n, m, nu = p.n, p.m, p.nu
    Q, Z = cp.Variable((n, n), symmetric=True), cp.Variable((m, n))
    U = cp.diag(cp.Variable(nu))
    Q0 = block_diag(problem.Q_w / 2, np.diag(g_b**2) / (2 * m))
    D, Dt = np.hstack([np.eye(n), p.B]), np.hstack([np.zeros((nu, n)), p.B_tilde])
    AQ, AtQ, zero = p.A @ Q + p.B @ Z, p.A_tilde @ Q + p.B_tilde @ Z, np.zeros((n, n + m))

    a = [
        [(1 - 1 / gamma_s) * Q, -AtQ.T, zero, AQ.T],
        [-AtQ, 2 * np.diag(h_s) @ U, -Dt, U @ p.B_q.T],
        [zero.T, -Dt.T, Q0, D.T],
        [AQ, p.B_q @ U, D, Q],
    ]
    mu_d, mu_e, mu_f = margins(problem, g_b, h_s)
    pair = cp.bmat([[Q / (2 * gamma_s), zero], [zero.T, Q0 / 2]])
    d = [within(pair, cp.hstack([AtQ[[i]], Dt[[i]]]), mu_d[i]) for i in range(nu) if h_s[i] > 1]
    e = [within(Q / gamma_s, problem.Y.G[[r]] @ p.C @ Q, mu) for r, mu in enumerate(mu_e)]
    f = [within(Q / gamma_s, problem.U.G[[t]] @ Z, mu) for t, mu in enumerate(mu_f)]

    program = cp.Problem(cp.Maximize(cp.log_det(gamma_s * Q)), [cp.bmat(a) >> 0, *d, *e, *f])
    try:
        program.solve(cp.CLARABEL)
    except cp.SolverError:  # how this solver often reports that there is no solution
        return None
    return (Q.value, Z.value, U.value) if program.status == cp.OPTIMAL else None


# %% [markdown]
# We allow a boost of up to $1/20$, keep the global sector for gravity, and take $h = 1.6$ for the
# motor, as in notebook 01. The package solves a smaller but equivalent program, so it makes a good
# check.

# %%
g_b, h_s, gamma_s = 20, [1, 1.6], 8
Q_s, Z, U_s = corollary_1(problem, g_b, h_s, gamma_s)
K = Z @ np.linalg.inv(Q_s)
design = pb.solve_lmis(problem, g_b, h_s, gamma_s)
print("ours:        K =", K[0], f" area = {np.pi * np.sqrt(np.linalg.det(gamma_s * Q_s)):.3f}")
print("the package: K =", design.K[0], f" area = {design.volume:.3f}")
for condition, shares in design.usage().items():
    print(f"({condition}) uses {shares.max():.0%} of its margin")

figure = fig.panels([(fig.ANGLE, fig.RATE)], height=420)
fig.draw_ellipse(figure, design, "the package's ellipse")
fig.draw(
    figure,
    *fig.outline(np.linalg.inv(gamma_s * Q_s))[::4].T,
    fig.INK,
    "ours",
    marker="circle",
    width=1.3,
)
theta = np.array([-1.4, 1.4])
for u, colour, dash, name in [
    (1.5 - 1 / g_b, fig.LIMIT, "dot", "(f) |KΔx| = 1.5 − 1/g_b"),
    (pb.v_bar(1.6), fig.SECTOR, "solid", "|KΔx| = v̄(1.6)"),
]:
    fig.draw(
        figure, theta, (np.array([[u], [-u]]) - K[0, 0] * theta) / K[0, 1], colour, name, dash=dash
    )
fig.rule(figure, [-1, 1], "(e) |θ| = 1", vertical=True)
figure.update_xaxes(range=theta).update_yaxes(range=[-1.7, 1.7])

# %% [markdown]
# The solver has found much the same ellipse as in Section 1 by itself. A condition that uses all of its
# margin is **active**: it is what stops the ellipse from growing. The ellipse touches the angle limits, so
# (e) is active, and it is well clear of the input limits, so (f) is not. (d) is active too, although the
# ellipse does not reach the purple lines where the motor's sector ends. The gap is the price of averaging
# two ellipsoids: the 2 in $Q_s/(2\gamma_s)$ costs a factor of $\sqrt 2$ in reach.
#
# ## 7. "Optimal" is not a certificate
#
# A solver's verdict can mislead in two ways.
#
# **It rounds.** The largest ellipsoid lies on the edge of what the LMIs allow, and a solver stops within
# some tolerance of that edge, on either side. So we put its answer back into each matrix and compute
# the smallest eigenvalue, the *slack*, which must not be negative. `pb.check_conditions` does this in
# NumPy, after scaling each matrix to a unit diagonal.

# %%
ours = pb.check_conditions(problem, g_b, h_s, gamma_s, Q_s, Z, U_s)
print("ours, too close to zero to trust:", [c for c in "adef" if ours[c] < 1e-6])
print("the package's, all positive:     ", all(design.check()[c] > 0 for c in "adef"))

# %% [markdown]
# Three of our slacks are so near zero that rounding decides their sign: print `ours` to see how yours fell.
# The package asks its solver to beat each condition by 0.002 %, rechecks the result, and refuses to build a design that fails.
#
# **It answers the question that we asked.** In Section 5 we squared each margin, which is valid only if
# the margin is positive. The paper checks that sign for (d), through (g), but not for (e) and (f), and
# `corollary_1` checks none. So take a harmless scalar plant,
# $x^+ = 0.5x + 0.1u + 0.05 \tanh x$, with $|u| \le 0.1$, and ask for an absurd boost of up to 0.5.

# %%
toy = pb.Problem(
    pb.Plant(A_x=0.5, B_u=0.1, B_sigma=0.05, A_tilde=1, B_tilde=0, C=1),
    y_bar=0,
    U=pb.Polytope.box(-0.1, 0.1),
    Y=pb.Polytope.box(-1, 1),
    Q_w=1e4,
)
false_Q, false_Z, _ = corollary_1(toy, g_b=2, h_s=1, gamma_s=4)
print(f"The solver certifies every start with |x| ≤ {np.sqrt(4 * false_Q.item()):.2f}.")

x, u_b = 0.0, 0.5  # the centre of the ellipsoid, and an allowed boost
print(f"Yet here u = {false_Z.item() / false_Q.item() * x + u_b}, and the limit is 0.1.")
print("margins of (f):", margins(toy, np.array([2]), [1])[2])

# %% [markdown]
# This is a **false certificate**. The margin is $0.1 - 0.5 = -0.4$, and its square, 0.16, looks like
# plenty of room. The boost alone is five times the limit, whatever the gain. The package checks each
# sign before it calls the solver.

# %%
try:
    pb.solve_lmis(toy, g_b=2, h_s=1, gamma_s=4)
except pb.Infeasible as error:
    print(error)

# %% [markdown]
# ### Exercise 2.2 (code): audit a design without a solver
#
# Write a function that returns the largest $|u|$ that a one-input design can ever command, over all
# states in its ellipsoid and all boosts in its box. A design has the attributes `K`, `Q_s`, `gamma_s`,
# `g_b` and `problem.u_bar`.


# %% tags=["answer"]
def largest_input(design):
    """The largest |u_bar + K dx + u_b|, as a number."""
    raise NotImplementedError  # replace this line


# %% tags=["check"]
with pb.exercise("2.2"):
    tilted = pb.solve_lmis(problem.replace(y_bar=0.3), 10, [1, 1.6], 8)
    for trial in (design, tilted):
        claim = np.asarray(largest_input(trial)).item()
        states, _ = pb.scenarios(trial, count=20_000, horizon=1, boundary=True)
        inputs = trial.problem.u_bar + (states - trial.problem.x_bar) @ trial.K.T
        seen = np.abs(inputs + np.array([-1, 1]) / trial.g_b).max()
        assert claim > seen - 1e-9, (
            f"You say {claim:.3f}, but I found an input of {seen:.3f}. "
            "Did you count gamma_s, the boost, and a u_bar that may be negative?"
        )
        assert claim < seen + 1e-3, f"{claim:.3f} is a bound, but no state gets beyond {seen:.3f}."

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# Three terms add up. Exercise 2.1 gives the middle one, with $c = K$.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The ellipsoid and the box are both symmetric, so all three terms can push the same way.
#
# ```python
# def largest_input(design):
#     feedback = np.sqrt(design.gamma_s * design.K @ design.Q_s @ design.K.T).item()
#     return abs(design.problem.u_bar[0]) + feedback + 1 / design.g_b[0]
# ```
#
# For our design this is 0.81, well under 1.5, as the figure in Section 6 showed.
#
# </details>

# %% [markdown]
# ## 8. Steps 1–4: choosing what the LMIs cannot
#
# The parameters $g_b$, $H_s$ and $\gamma_s$ multiply the unknowns or enter nonlinearly, so they must be
# fixed before each solve. The paper searches for them in four steps. Each needs a small repair before
# it can be run.
#
# | Step | The paper | The repair |
# | --- | --- | --- |
# | 1 | Take the largest box $\mathbb U_b$ that fits around $\bar u$. | That leaves no margin in (f), so start from half of it. |
# | 2 | Start at $H_s = I$ and $\gamma_s = 1$. | $\gamma_s = 1$ asks for $V = 0$ after one step, so start at 2. |
# | 3 | Raise $H_s$ and $\gamma_s$ until the LMIs are feasible. | That may never happen, so try a finite list. |
# | 4 | If (g) fails, shrink the box and start again. | Shrink it also when Step 3 finds nothing. |
#
# (g) does not contain the box, but a smaller box lets Step 3 succeed at a smaller $h$, and so with a wider
# range $\bar v(h)$. `pb.try_lmis` is `pb.solve_lmis` with `None` in place of an error.


# %%
def steps_1_to_4(problem):
    largest = pb.largest_box(problem)  # Step 1
    for share in (1 / 2, 1 / 4, 1 / 8, 1 / 16):  # Step 4
        for h in (1, 1.3, 1.7, 3):  # Steps 2 and 3
            for gamma_s in (2, 3, 5, 8, 15, 30):
                if found := pb.try_lmis(problem, 1 / (share * largest), h, gamma_s):
                    return found
        print(f"nothing with |u_b| up to {share * largest[0]:.3f}")
    return None


print(steps_1_to_4(problem))

# %% [markdown]
# The package's search works the same way and keeps a log. When a setting is infeasible, it asks by what
# factor the margins would have to widen, and which condition is in the way. Here we fix the box
# ourselves.

# %%
first = pb.find_design(problem, g_b=20)
print(first.trace)
print(first)

# %% [markdown]
# The global sector fails, as notebook 01 said it must. The search stops at the first design that works,
# and its ellipse has less than half the area of ours. Feasible is not the same as good.
#
# ### Exercise 2.3 (predict): is slower always easier?
#
# At $g_b = 20$ and $h_s = (1, 1.6)$, the LMIs are feasible for $\gamma_s = 8$. A larger $\gamma_s$ asks for
# slower decay. Are they feasible for $\gamma_s = 200$? If not, which condition objects? Decide, then call
# `pb.solve_lmis` and read what it says.

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# Go back to the leaky bucket. How high does the water get when the leak is tiny?
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# They are infeasible. With so small a leak, $(\star)$ can only promise that $V$ stays below 200 times
# what one push adds. The ellipsoid has to be that large to be provably invariant, and then it no longer
# fits in the range of the motor's sector: the message names (d). Feasibility is a *window* in $\gamma_s$, which is why "raise it
# until it works" is not an algorithm.
#
# </details>

# %% [markdown]
# ### Exercise 2.4 (code): add a limit of your own
#
# A sensor cannot follow rates above some `limit`. Use `within` to write the LMI that keeps
# $|\omega| \le$ `limit` on the whole ellipsoid. The equilibrium is at $\omega = 0$.


# %% tags=["answer"]
def rate_limit(Q, gamma_s, limit):
    """One cvxpy constraint on the 2-by-2 variable Q, which stands for Q_s."""
    raise NotImplementedError  # replace this line


# %% tags=["check"]
with pb.exercise("2.4"):
    Q_try = cp.Variable((2, 2), symmetric=True)
    roomy = [rate_limit(Q_try, 4, 0.5), 4 * Q_try << 9 * np.eye(2)]
    cp.Problem(cp.Maximize(cp.log_det(Q_try)), roomy).solve(cp.CLARABEL)
    angle, rate = np.abs(fig.outline(np.linalg.inv(4 * Q_try.value))).max(axis=0)
    assert angle > 2.9, "Your constraint limits the angle. The rate is the second state."
    assert abs(rate - 0.5) < 0.01, (
        f"With limit = 0.5 the ellipse reaches a rate of {rate:.2f}. Where does gamma_s go?"
    )

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# This is (e) with another $c$. Which row vector picks $\omega$ out of $(\theta, \omega)$?
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# One LMI covers both signs, because the ellipsoid is symmetric.
#
# ```python
# def rate_limit(Q, gamma_s, limit):
#     return within(Q / gamma_s, np.array([[0, 1]]) @ Q, limit)
# ```
#
# To have the package do it, add $\omega$ as a second row of $C$ and give it limits in $\mathbb Y$.
#
# </details>

# %% [markdown]
# ## Summary
#
# - A dissipation inequality makes the ellipsoid $\Delta x^\top P_s \Delta x \le \gamma_s$ invariant under
#   every disturbance and every boost in its box.
# - The S-procedure, the Schur complement and $Z = K Q_s$ turn it into the LMI (a). Conditions (d), (e) and
#   (f) fit the ellipsoid inside the sectors' ranges and the limits.
# - A certificate is a set of matrices that passes a recheck, with every margin positive. A solver's
#   status is not one.
# - $g_b$, $H_s$ and $\gamma_s$ lie outside the LMIs, and need a search.
#
# **Next.** [03 · Shaping the invariant set](03_rpi_sets.ipynb) puts those three on sliders.
