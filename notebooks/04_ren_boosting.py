# %% [markdown]
# # 04 · Boosting with a REN
#
# **Goals.** After this notebook you can
#
# - build the internal model, the projection and a recurrent equilibrium network (REN) in plain torch;
# - say which guarantee each of the three provides, and what breaks without it;
# - train the boost on any loss, and stop at any moment;
# - explain both halves of Theorem 3: every operator is safe, and no admissible policy is lost.
#
# **Prerequisites.** [Notebook 02](02_lmi_design.ipynb), and the idea of gradient descent. The little torch that
# we use is explained as it appears.
#
# **Duration.** About 120 minutes with the exercises. Section 5 is a good place for a break.
#
# ## Where we are
#
# The plant is the pendulum, $x^+ = f(x, u) + w$, with state $x = (\theta, \omega)$ and output $y = \theta$. The
# input is
#
# $$
# u = \bar u + K \Delta x + u_b, \qquad \Delta x = x - \bar x ,
# $$
#
# and here the equilibrium $(\bar x, \bar u)$ is zero. The certificate of notebook 02 says: if the state starts
# in the ellipse $V \le \gamma_s$, the disturbance $w$ is in its set, and the boost is in the box
# $|u_b| \le 1/g_b$, then the state stays in the ellipse and the limits hold. We choose a generous box, since
# the boost is now going to work for us.

# %%
import copy

import numpy as np
import torch

import pb_tutorial as pb
from pb_tutorial import figures as fig

problem = pb.examples.pendulum()
plant = problem.plant
design = pb.solve_lmis(problem, g_b=6, h_s=[1, 1.6], gamma_s=8)
u_max, t = 1 / design.g_b[0], 0.2 * np.arange(40)
print(f"the boost may be up to ±{u_max:.3f}")

# %% [markdown]
# ## 1. Why not just clip a network?
#
# **If any boost in the box is safe, why not feed the state to a network and clip what comes out?** Let us try
# it with the simplest network there is, $u_b = 3\theta$, standing in for an unlucky training run. There is
# no disturbance at all.

# %%
x = [np.array([[0.6, -0.6], [0.02, 0], [-0.02, 0], [-0.6, 0.6]])]
for _ in t[1:]:
    u_b = np.clip(3 * x[-1][:, :1], -u_max, u_max)
    x.append(plant.step(x[-1], x[-1] @ design.K.T + u_b))

figure = fig.panels([(fig.TIME, fig.ANGLE)], height=320)
fig.draw(figure, t, np.array(x)[..., 0].T, fig.BOOSTED, "u<sub>b</sub> = clip(3θ)")
fig.rule(figure, 0, "setpoint", colour=fig.INK, dash="dashdot")

# %% [markdown]
# The limits hold, as certified. But the pendulum never reaches its setpoint, and even drifts away when it starts
# beside it. The network has closed a second feedback loop, and that loop is unstable. Clipping bounds the
# damage without removing it.
#
# We want more: when the disturbance dies away, so should the error. To say that precisely, measure a whole
# signal by
#
# $$
# \lVert w \rVert_p = \Big( \sum_{k \ge 0} |w(k)|^p \Big)^{1/p} ,
# $$
#
# where $|\cdot|$ is the length of a vector. A signal is in $\ell_p$ if this is finite. For $p = 2$ that means
# finite energy, so the signal must fade; for $p = \infty$ the norm is the peak, and $\ell_\infty$ means bounded.
# A map from signals to signals is an *operator*. It is *causal* if its output at step $k$ uses no later input,
# and **$\ell_p$-stable** if it is causal and turns $\ell_p$ signals into $\ell_p$ signals. The cure has three
# parts, along the bottom of this diagram.

# %%
fig.architecture()

# %% [markdown]
# ## 2. The internal model opens the loop
#
# The network $M$ should not see the state, because the state contains the effects of its own past outputs.
# Instead we show it only what the model did *not* predict:
#
# $$
# w_e(0) = \Delta x(0), \qquad w_e(k) = x(k) - f(x(k-1), u(k-1)) \quad \text{for } k \ge 1 .
# $$
#
# If the model is exact, then $w_e(k) = w(k-1)$. So $w_e$ is the initial error followed by the disturbances: it
# is everything that comes from outside, and it is the same *whatever the boost does*. The diagram still shows a
# loop, but nothing travels round it.
#
# We write this in torch, whose tensors behave like NumPy arrays and also record how they were computed, so that
# gradients come for free. All signals have the shape (scenario, time, component). A *scenario* is one start with
# one disturbance sequence, and `pb.scenarios` draws them at random from the certified sets.

# %%
A_x, B_u, B_sigma, A_tilde, B_tilde, K = map(
    torch.tensor, (plant.A_x, plant.B_u, plant.B_sigma, plant.A_tilde, plant.B_tilde, design.K)
)


def f(x, u):
    return x @ A_x.T + u @ B_u.T + torch.tanh(x @ A_tilde.T + u @ B_tilde.T) @ B_sigma.T


def internal_model(x, u):
    """w_e at every step, from the states and inputs so far."""
    surprises = x[:, 1:] - f(x[:, :-1], u[:, :-1])
    return torch.cat([x[:, :1], surprises], dim=1)  # the equilibrium is zero, so Δx(0) = x(0)


x0, w = pb.scenarios(design, count=64, horizon=40, seed=0)
base = pb.simulate(design, None, x0, w)  # None: no boost
w_e = internal_model(torch.tensor(base.x), torch.tensor(base.u))
print("recovers the disturbance:", np.allclose(w_e[:, 1:], w[:, :-1]))
print("agrees with the package: ", np.allclose(w_e, pb.internal_model(design, base.x, base.u)))

# %% [markdown]
# ## 3. The projection keeps the certificate
#
# The network's raw output $\tilde u_b = M(w_e)$ may be anything, so we replace it by the nearest point of the box:
# $u_b = \Pi(\tilde u_b)$. For a general set that would be an optimisation at every step. For a box, the squared
# distance is a sum with one term per input, each can be minimised alone, and the answer is a clip. This is the
# paper's Lemma 4:
#
# $$
# \Pi(\tilde u_b)_j = \frac{1}{g_{b,j}} \operatorname{clip}(g_{b,j} \tilde u_{b,j}, -1, 1) .
# $$
#
# Clipping never makes a signal larger, so it cannot spoil $\ell_p$ stability.


# %%
def project(u_tilde):
    g_b = torch.tensor(design.g_b)
    return torch.clamp(g_b * u_tilde, -1, 1) / g_b


trial = torch.linspace(-1, 1, 21, dtype=torch.float64)[:, None]
print("agrees with the package:", torch.allclose(project(trial), pb.project(trial, design.g_b)))

# %% [markdown]
# ## 4. A network that is stable for all its weights
#
# The last part is an $\ell_p$-stable $M$. An ordinary recurrent network is stable for some weights and unstable
# for others, and gradient descent does not know the difference. We could solve an LMI after every step of
# training, but that is slow. **Can we parameterise only the stable networks?**
#
# The *recurrent equilibrium network* (REN) of Revay, Wang and Manchester does so. It has a state $\xi$, an input $e$ (for us, $w_e$), and neurons
# with inputs $z$ and outputs $s = \tanh z$:
#
# $$
# \begin{aligned}
# z &= C_1 \xi + D_{11} s + D_{12} e, \\
# \xi^+ &= A_M \xi + B_1 s + B_2 e, \\
# \tilde u_b &= C_2 \xi + D_{21} s + D_{22} e .
# \end{aligned}
# $$
#
# This is our plant's form again, except that $D_{11}$ lets neurons feed one another. So $z$ stands on both
# sides of its own equation, whose solution is the "equilibrium" of the name. We keep $D_{11}$ strictly
# lower triangular, so that it can be solved one neuron at a time. We want the network to be **contracting**: two
# copies that get the same input must forget any difference $\Delta\xi$ between their states.
#
# **First, an LMI.** In notebook 02 we multiplied unknowns together and gave the products new names, so that the
# condition became linear. Here, for an invertible $E$ and a diagonal matrix $\Lambda$ of positive multipliers, the new
# names are
#
# $$
# F = E A_M, \qquad G = E B_1, \qquad J = \Lambda C_1, \qquad L = \Lambda D_{11} .
# $$
#
# Then two copies obey $E \Delta\xi^+ = F \Delta\xi + G \Delta s$ and $\Lambda \Delta z = J \Delta\xi + L \Delta s$.
# Suppose that, for some matrix $R$,
#
# $$
# H = \begin{bmatrix} E + E^\top - R & -J^\top & F^\top \\ -J & 2\Lambda - L - L^\top & G^\top \\ F & G & R \end{bmatrix} \succ 0 .
# $$
#
# This is linear in its unknowns, and has nothing to do with $H_s$. To see what it says, take the Schur complement of the
# corner $R$, and evaluate the quadratic form at any $(\Delta\xi, \Delta s)$ but zero:
#
# $$
# \Delta\xi^\top (E + E^\top - R) \Delta\xi - 2 \Delta s^\top (\underbrace{J \Delta\xi + L \Delta s}_{\Lambda \Delta z} - \Lambda \Delta s) > (\underbrace{F \Delta\xi + G \Delta s}_{E \Delta\xi^+})^\top R^{-1} (F \Delta\xi + G \Delta s) .
# $$
#
# The right-hand side suggests the Lyapunov function $W(\Delta\xi) = \Delta\xi^\top E^\top R^{-1} E \Delta\xi$, and then
#
# $$
# W(\Delta\xi^+) < \Delta\xi^\top (E + E^\top - R) \Delta\xi - 2 \Delta s^\top \Lambda (\Delta z - \Delta s) .
# $$
#
# The slope of tanh is between 0 and 1, so $\Delta s_i (\Delta z_i - \Delta s_i) \ge 0$, and dropping the last term
# only loosens the bound. The first term is at most $W(\Delta\xi)$ (Exercise 4.1). So $W$ falls at every step. Since
# $H \succ 0$ leaves a margin, it falls by a fixed factor: $\sqrt{W(\Delta\xi^+)} \le \rho \sqrt{W(\Delta\xi)}$ for some
# $\rho < 1$, and the network contracts. Up to here this is notebook 02 again: a sector, a multiplier and a Schur complement.
#
# **Then, read it backwards.** We do not need to *solve* this LMI. For any square matrix $X$, with as
# many rows as $H$ (twice the states, plus the neurons), and any
# $\epsilon > 0$, the matrix $H = X^\top X + \epsilon I$ is positive definite. So we build $H$ first, and read the
# network off its blocks:
#
# | Block | Gives |
# | --- | --- |
# | $H_{31}$, $H_{32}$, $H_{33}$ | $F$, $G$ and $R$ |
# | $H_{21}$ | $J = -H_{21}$ |
# | $H_{22}$ | $\Lambda$ is half its diagonal, and $L$ is minus the part below the diagonal |
# | $H_{11}$ | $E = (H_{11} + R + Y - Y^\top)/2$, where a free matrix $Y$ supplies the antisymmetric part |
#
# The matrices that multiply $e$, and those of the output, play no part in contraction, so they are free as they
# stand. *Every* value of the free parameters gives a contracting network.


# %%
def explicit(X, Y, epsilon=1e-3):
    """From the free parameters to A_M, B1, C1 and D11."""
    n = len(Y)
    H = X.T @ X + epsilon * torch.eye(len(X), dtype=X.dtype)
    H11, H21, H22 = H[:n, :n], H[n:-n, :n], H[n:-n, n:-n]
    F, G, R = H[-n:, :n], H[-n:, n:-n], H[-n:, -n:]
    E = (H11 + R + Y - Y.T) / 2
    Lambda = H22.diagonal()[:, None] / 2
    return torch.linalg.solve(E, F), torch.linalg.solve(E, G), -H21 / Lambda, -H22.tril(-1) / Lambda


def ren(X, Y, B, C, e, xi=None):
    """The output for an input e. B stacks D12 on B2, and C is [C2, D21, D22]."""
    A_M, B1, C1, D11 = explicit(X, Y)
    D12, B2 = B[: len(C1)], B[len(C1) :]
    xi = torch.zeros(len(e), len(Y), dtype=e.dtype) if xi is None else xi
    outputs = []
    for e_k in e.unbind(dim=1):
        z = xi @ C1.T + e_k @ D12.T
        for i in range(len(C1)):  # neuron i is now complete, so pass it on to the later ones
            z = z + torch.tanh(z[:, [i]]) * D11[:, i]
        s = torch.tanh(z)
        outputs.append(torch.cat([xi, s, e_k], dim=1) @ C.T)
        xi = xi @ A_M.T + s @ B1.T + e_k @ B2.T
    return torch.stack(outputs, dim=1)


operator = pb.REN(n_in=2, n_out=1, n_states=8, n_neurons=8, seed=0)
free = (operator.X, operator.Y, operator.B, operator.C)
print("agrees with the package:", torch.allclose(ren(*free, w_e), operator(w_e)))
print("zero in, zero out:      ", bool((ren(*free, 0 * w_e) == 0).all()))

# %% [markdown]
# The second line matters as much as the first. Contraction says that the network forgets its state, but a network
# with a bias would settle on some constant output, which never fades. Ours has no biases and starts from
# $\xi = 0$, so $M(0) = 0$.
#
# Together the two give $\ell_p$ stability. With $e = 0$, the state contracts towards the copy that rests at zero. And
# an input moves the next state by at most a constant times $|e|$, since the slope of tanh is bounded. So
#
# $$
# \sqrt{W(\xi^+)} \le \rho \sqrt{W(\xi)} + \text{constant} \cdot |e| .
# $$
#
# In words, $\sqrt W$ lies below the output of a stable first-order filter that is driven by $|e|$. That output is a sum of
# delayed copies of its input, with weights $1, \rho, \rho^2, \dots$, so its gain in every $\ell_p$ norm is at most
# $1/(1 - \rho)$. The network's output is at most a constant times $|\xi| + |e|$, so it is in $\ell_p$ too.
#
# Let us test contraction with 30 networks whose parameters are drawn at random, on scales from 0.1 to 100. Each
# is run twice on the same input, from two different states.

# %%
rng, gaps = np.random.default_rng(0), []
for size in np.geomspace(0.1, 100, 30):
    wild = [torch.tensor(size * rng.normal(size=p.shape)) for p in free]
    first, second = ren(*wild, w_e[[0, 0]], xi=torch.tensor(rng.normal(size=(2, 8))))
    gap = (first - second).abs()[:, 0]
    gaps.append((gap / gap.max()).clamp(min=1e-12))

figure = fig.panels([("step k", "output gap / its peak")])
fig.draw(
    figure, np.arange(40), torch.stack(gaps), fig.tint(fig.BOOSTED, 0.5), "one random REN", width=1
)
figure.update_yaxes(type="log", range=[-10, 0.3])

# %% [markdown]
# Some forget faster than others, and the gap between *outputs* need not fall at every step, as $W$ does. But all
# of them forget.
#
# ### Exercise 4.1 (derive): the missing step
#
# For $R \succ 0$, show that $E + E^\top - R \preceq E^\top R^{-1} E$. Then explain why the $E$ in our table is
# always invertible.

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# Expand $(E - R)^\top R^{-1} (E - R)$. For the second part, look at $E + E^\top$.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# $0 \preceq (E - R)^\top R^{-1} (E - R) = E^\top R^{-1} E - E^\top - E + R$, which is the claim.
#
# $E + E^\top = H_{11} + R$ is a sum of two diagonal blocks of $H$, so it is positive definite. If $Ea = 0$, then
# $a^\top (E + E^\top) a = 0$, so $a = 0$.
#
# </details>

# %% [markdown]
# ## 5. Every operator is safe
#
# Now we can close the loop as a real controller would: measure $x$, rebuild $w_e$, apply $M$, project.


# %%
def closed_loop(M, x0, w):
    """The states and inputs, computed one step at a time."""
    x, u = x0[:, None], torch.zeros(len(x0), w.shape[1], 1, dtype=x0.dtype)
    for k in range(w.shape[1]):
        u_b = project(M(internal_model(x, u[:, : k + 1]))[:, k])
        u[:, k] = x[:, k] @ K.T + u_b
        x = torch.cat([x, (f(x[:, k], u[:, k]) + w[:, k])[:, None]], dim=1)
    return x[:, :-1], u


with torch.no_grad():  # no gradients are needed here
    x, u = closed_loop(operator, torch.tensor(x0), torch.tensor(w))
run = pb.simulate(design, operator, x0, w)
print("agrees with the package:", np.allclose(x, run.x) and np.allclose(u, run.u))

# %% [markdown]
# `pb.simulate` takes a short cut. It knows $w$, so it computes $M(w_e)$ for all steps first and then runs the
# plant. That the two agree is the open loop of Section 2 at work.
#
# > **Theorem 3 (i).** Let the state start in the ellipsoid and the disturbance stay in its set. For *any*
# > $\ell_p$-stable $M$, the limits hold at every step, and $\Delta x$ and $\Delta u$ are in $\ell_p$ whenever $w$ is.
#
# The proof is a chain. The projection keeps $u_b$ in the box, so the certificate applies and the limits hold. The
# internal model makes $w_e$ independent of $u_b$, so it is in $\ell_p$. A stable $M$ puts $u_b$ in $\ell_p$.
#
# One link remains: the plant under the base controller must turn these two $\ell_p$ signals into an $\ell_p$ error.
# Because the certificate applies, so does the dissipation inequality of notebook 02. Take its square root, using
# $\sqrt{\alpha + \beta} \le \sqrt\alpha + \sqrt\beta$:
#
# $$
# \sqrt{V(k+1)} \le a \sqrt{V(k)} + c \big( |w(k)| + |u_b(k)| \big), \qquad a = \sqrt{1 - 1/\gamma_s} ,
# $$
#
# where $c^2$ is the largest eigenvalue of the weight $Q^0_{ws}$ on the pushes. This is the filter of Section 4 again,
# with gain $c/(1 - a)$, except that its start adds a term $a^k \sqrt{V(0)}$. Now $\sqrt V$ lies between
# $r_{\min} |\Delta x|$ and $r_{\max} |\Delta x|$, where $r_{\min}^2$ and $r_{\max}^2$ are the extreme eigenvalues of $P_s$. And
# $w_e$ holds both $\Delta x(0)$ and $w$, so its norm bounds each. That gives **Proposition 2**:
#
# $$
# \lVert \Delta x \rVert_p \le c_w \lVert w_e \rVert_p + c_b \lVert u_b \rVert_p , \qquad c_b = \frac{c}{r_{\min} (1 - a)}, \qquad c_w = c_b + \frac{r_{\max}}{r_{\min}} \lVert (1, a, a^2, \dots) \rVert_p .
# $$
#
# Here are 20 untrained RENs with their outputs amplified 100 times. Every start is on the ellipse, and the
# disturbance has its full size for 4 s and then stops.

# %%
edge_x0, edge_w = pb.scenarios(design, count=12, horizon=60, seed=1, boundary=True)
edge_w[:, 20:] = 0
loud = [pb.REN(2, 1, seed=seed, output_scale=100) for seed in range(20)]
runs = [pb.simulate(design, M, edge_x0, edge_w) for M in loud]
print(f"largest V/γ_s after the start: {max(design.level(r.x[:, 1:]).max() for r in runs):.2f}")
print(f"largest |u|:                   {max(np.abs(r.u).max() for r in runs):.2f}")
print(f"largest |θ| at the end:        {max(np.abs(r.y[:, -1]).max() for r in runs):.3f}")

bound, size = design.gain_bound(p=2), lambda signal: np.linalg.norm(signal, axis=(1, 2))
shares = [size(r.x) / (bound.x_from_w * size(r.w_e) + bound.x_from_u_b * size(r.u_b)) for r in runs]
print(f"c_w = {bound.x_from_w:.1f}; largest share of the bound used: {np.max(shares):.3f}")

loudest = int(np.argmax([np.abs(r.u_tilde).max() for r in runs]))
fig.responses(design, {"the loudest REN, projected": (runs[loudest], fig.BOOSTED)})

# %% [markdown]
# These controllers are aimless, but safe, and unlike the clipped network of Section 1 they all return to the
# setpoint. Proposition 2's bound is extremely loose: its use is that it is finite.
#
# Now the same operator without the projection.

# %%
unprojected = pb.simulate(design, loud[loudest], edge_x0, edge_w, projected=False)
print(unprojected)
print(f"largest |u|: {np.abs(unprojected.u).max():.1f}")
print(f"largest |θ|: {np.abs(unprojected.y).max():.2f}")
fig.responses(design, {"the same REN, not projected": (unprojected, fig.BOOSTED)})

# %% [markdown]
# The operator is as stable as before, and both limits are broken. The pendulum does recover, but only because its
# motor can always beat gravity. Outside the box the whole certificate is void, and with a weaker motor the pendulum
# could fall for good. So we need both parts: the projection to keep the certificate, and a stable $M$ to make the error
# fade.
#
# ### Exercise 4.2 (predict): add a bias
#
# Suppose that we add a constant 0.1 to the output of a REN, and keep the projection. Which of these survive: the
# input limit, the angle limit, the invariance of the ellipse, convergence to the setpoint when $w = 0$?

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# Go along the chain in the proof. Which link needs $M(0) = 0$?
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The first three survive, because they need only the projection. Convergence is lost: $u_b$ tends to 0.1, and the
# pendulum settles where the feedback cancels it. Near the origin gravity and the motor balance when
# $0.15\theta + 0.5(K_1 \theta + 0.1) = 0$, and $K_1 = -1.48$ gives $\theta \approx 0.085$ rad. Such an operator is
# still $\ell_\infty$-stable, but it is not $\ell_p$-stable for any finite $p$.
#
# </details>

# %% [markdown]
# ## 6. Train on anything, stop at any time
#
# Safety no longer depends on the weights, so training is plain unconstrained minimisation, and the loss can say
# whatever we really want. Suppose that the pendulum carries a camera, which sees its target only within about 0.05 rad
# of upright. Every larger angle is equally useless, so a step costs $\theta^2 / (\theta^2 + 0.05^2)$: nearly 0 on target
# and nearly 1 off it. This is not convex, and no LMI could express it.
#
# A loss takes a run and returns one number. In each *epoch*, `pb.train` simulates all scenarios, has torch
# differentiate the loss through the whole simulation, and takes one step with Adam, a variant of gradient descent.
# Before it starts, it scales a new REN's input and output to be of order 1. We keep copies along the way.


# %% tags=["trained"]
def loss(run):
    theta = torch.as_tensor(run.y)
    return (theta**2 / (theta**2 + 0.05**2)).mean()


operator, snapshots = pb.REN(2, 1, seed=0), {}


def keep(epoch, value):
    if epoch in (0, 1, 2, 3, 5, 8, 12, 20, 35, 60, 100, 150, 200, 299):
        snapshots[epoch] = copy.deepcopy(operator)


train_x0, train_w = pb.scenarios(design, count=256, horizon=40, seed=0)
history = pb.train(design, operator, loss, train_x0, train_w, epochs=300, callback=keep)

test_x0, test_w = pb.scenarios(design, count=500, horizon=40, seed=2)  # never trained on
before, after = (loss(pb.simulate(design, M, test_x0, test_w)) for M in (None, operator))
print(f"loss on unseen scenarios: base {before:.2f}, boosted {after:.2f}")

# %%
shown = edge_x0, test_w[:12]
figure = fig.responses(
    design,
    {
        "base": (pb.simulate(design, None, *shown), fig.BASE),
        "boosted": (pb.simulate(design, operator, *shown), fig.BOOSTED),
    },
)
fig.rule(figure, [-0.05, 0.05], "on target", colour=fig.MUTED, dash="solid")

# %% [markdown]
# The boost brings the pendulum on target sooner from both sides. After that it keeps the motor busier than the base
# controller does, to answer each push: we put no price on effort, and training gives us only what we ask for.
#
# Each copy that we kept is a REN, so Theorem 3 covers it too. Scrub through the epochs, and watch the loss fall while
# the limits hold throughout. You can also run the training cell with `epochs=100_000` and press the stop button: the
# operator keeps the best weights so far, and is ready to use.

# %%
labels = {"y": [fig.ANGLE], "u": [fig.COMMAND]}
pb.explorers.epochs(design, snapshots, history, *shown, dt=0.2, labels=labels)

# %% [markdown]
# To deploy the result, `pb.Controller` does what our `closed_loop` did, one measurement at a time.
# `pb.save(controller, "pendulum.json")` would store it, and `pb.load` rechecks the certificate on reading it back.

# %%
controller, x, inputs = pb.Controller(design, operator), test_x0[0], []
for w_k in test_w[0]:
    inputs.append(controller.step(x))  # it sees only x
    x = plant.step(x, inputs[-1]) + w_k
batch = pb.simulate(design, operator, test_x0[0], test_w[0])
print("online and batch agree:", np.allclose(inputs, batch.u[0]))

# %% [markdown]
# ### Exercise 4.3 (code): a loss of your own
#
# Write a loss that ignores the angle while $|\theta| \le 0.1$, and outside that band grows with the distance from it,
# equally on both sides. `run.y` is a tensor of shape (scenario, time, 1).


# %% tags=["answer"]
def band_loss(run):
    """One number: zero inside the band, and larger the further the runs are outside it."""
    raise NotImplementedError  # replace this line


# %% tags=["check"]
with pb.exercise("4.3"):
    from types import SimpleNamespace

    def held_at(*angles):
        return band_loss(SimpleNamespace(y=torch.tensor(angles).reshape(1, -1, 1)))

    assert held_at(0.09, -0.09) == 0, "Inside the band the loss must be zero."
    assert held_at(0.3) == held_at(-0.3), "Both sides must cost the same."
    assert held_at(0.6) > held_at(0.3) > 0, (
        "A count of steps outside has no gradient: use distance."
    )
    assert held_at(0.3, 0.0, -0.3) > 0, "Errors on opposite sides must not cancel."
    curve = pb.train(design, pb.REN(2, 1), band_loss, x0, w, epochs=60, progress=False)
    assert curve[-1] < 0.95 * curve[0], "Training does not lower this loss."

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# For a tensor `a`, `a.abs()` is $|a|$ and `a.relu()` is $\max(a, 0)$. Combine them, then average.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
# def band_loss(run):
#     return (run.y.abs() - 0.1).relu().mean()
# ```
#
# The kinks do no harm. A loss needs a useful gradient almost everywhere, and it need not be convex.
#
# </details>

# %% [markdown]
# ## 7. No admissible policy is lost
#
# Hiding the state from the network looks like a handicap. **Could some policy that does see the state do better
# than every $M$?** A *policy* is any rule that chooses $u(k)$ from the states so far. Call it *admissible* if it keeps the
# state in the ellipsoid, never differs from the base law by more than the box, and makes the operator from $w_e$ to
# $(\Delta x, \Delta u)$ $\ell_p$-stable.
#
# > **Theorem 3 (ii).** For every admissible policy there is an $\ell_p$-stable $M$ that gives exactly the same
# > closed loop.
#
# The proof builds that $M$. The signal $w_e$ holds the start and all disturbances so far, which is enough to *replay*
# the policy on a private copy of the plant. Let $M$ do so, and output whatever the policy adds to the base law. That
# output is in the box, so the projection leaves it alone, and it is in $\ell_p$ because the policy's $\Delta u$ and
# $\Delta x$ are. The real plant then gets the same input as the copy at step 0, so it has the same state at step 1,
# and so on by induction.
#
# We try it on a policy that is nothing like a REN: for the first 3 s it adds a bang-bang term, switched by the state.
# That term is in the box and ends, so the policy is admissible by Corollary 1 and Proposition 2.


# %%
def policy(x, k):
    switch = torch.sign(x[:, :1] + 0.5 * x[:, 1:])
    return x @ K.T - (u_max * switch if k < 15 else 0)


class Replay(torch.nn.Module):  # any causal torch module can be the operator
    def forward(self, w_e):
        predicted, boosts = 0, []
        for k in range(w_e.shape[1]):
            x = predicted + w_e[:, k]
            u = policy(x, k)
            boosts.append(u - x @ K.T)
            predicted = f(x, u)
        return torch.stack(boosts, dim=1)


x, direct = torch.tensor(x0[:3]), []
for k in range(40):  # the policy itself, with no internal model
    direct.append(policy(x, k))
    x = f(x, direct[-1]) + torch.tensor(w[:3, k])
direct = torch.stack(direct, dim=1)

replayed = pb.simulate(design, Replay(), x0[:3], w[:3])
print("the same inputs, to rounding:", np.allclose(direct, replayed.u, rtol=0, atol=1e-12))
figure = fig.panels([(fig.TIME, fig.COMMAND)], height=320)
fig.draw(figure, t, replayed.u[0, :, 0], fig.BOOSTED, "through M", steps=True)
fig.draw(figure, t, direct[0, :, 0], fig.INK, "the policy itself", marker="circle", width=1.5)

# %% [markdown]
# So the *structure* gives up nothing among admissible policies. Three things still limit the result. Gradient descent
# finds only a local minimum. "Admissible" means within the box. And our RENs are only some of the stable operators: with
# tanh neurons and no biases they are all *odd*, $M(-w_e) = -M(w_e)$, so no loss can teach them to favour one side.
# Notebook 06 measures what these cost.
#
# ### Exercise 4.4 (code): another stable operator
#
# Nothing requires $M$ to be a REN. Write the filter $\xi(k) = a \xi(k-1) + w_e(k)$, starting from $\xi(-1) = 0$, with
# output $\tilde u_b(k) = c^\top \xi(k)$. Make the pole $a$ a function of the number `free`, in such a way that *every*
# value gives a stable filter, with $|a| \le 0.999$.


# %% tags=["answer"]
def leaky(free, c, w_e):
    """The output, of shape (scenario, time, 1). free is a scalar tensor and c has shape (2,)."""
    raise NotImplementedError  # replace this line


# %% tags=["check"]
with pb.exercise("4.4"):
    pulse = torch.zeros(1, 3000, 2, dtype=torch.float64)
    pulse[0, 5] = 1
    echoes = []
    for value in torch.tensor([-50.0, -1.0, 0.5, 50.0], dtype=torch.float64):
        out = leaky(value, torch.ones(2, dtype=torch.float64), pulse)
        assert out.shape == (1, 3000, 1), (
            f"The shape must be (scenario, time, 1), not {tuple(out.shape)}."
        )
        assert (out[0, :5] == 0).all(), "The output must be zero until the input arrives."
        assert abs(out[0, 5, 0] - 2) < 1e-9, "The input must reach the output in the same step."
        assert out[0, -1].abs() < 0.9 * 2, (
            f"With free = {value:g} a pulse hardly fades. Does |a| exceed 0.999, perhaps by rounding?"
        )
        echoes.append(out[0, 6, 0].item())
    assert len(set(echoes)) == 4, "The pole must depend on free, or it cannot be trained."

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# Squash `free` with tanh. In floating point, `tanh(50)` is exactly 1.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
# def leaky(free, c, w_e):
#     a, xi, outputs = 0.99 * torch.tanh(free), 0, []
#     for e_k in w_e.unbind(dim=1):
#         xi = a * xi + e_k
#         outputs.append(xi @ c)
#     return torch.stack(outputs, dim=1)[..., None]
# ```
#
# This is the REN's idea in one dimension, and the factor 0.99 plays the part of $\epsilon$. Wrap it in a
# `torch.nn.Module`, with `free` and `c` as parameters, and `pb.train` accepts it. The package keeps the limits for any
# module, but it is up to you to make that module stable.
#
# </details>

# %% [markdown]
# ## Summary
#
# | Part | What it provides | Without it |
# | --- | --- | --- |
# | base controller | an invariant ellipsoid, and a finite gain from $w_e$ and $u_b$ | the pendulum falls |
# | internal model | an input to $M$ that $M$ cannot affect | a second loop, which may never settle |
# | projection | $u_b$ in its box | broken limits, and perhaps instability |
# | contracting REN with $M(0) = 0$ | $u_b$ fades when $w$ does | a lasting offset or oscillation |
#
# Together they make every set of weights safe, so training needs no constraints and can stop anywhere. All of it
# rests on the model being exact, up to a disturbance in its set.
#
# **Next.** [05 · The pH case study](05_ph_case_study.ipynb) applies the whole method to a model learned from data.
