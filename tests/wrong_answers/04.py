# %% 4.3
def band_loss(run):
    return (run.y.abs() > 0.1).double().mean()


# %% 4.3
def band_loss(run):
    return (run.y - 0.1).relu().mean()


# %% 4.4
def leaky(p, c, w_e):
    a, xi, outputs = torch.tanh(p), 0, []
    for e_k in w_e.unbind(dim=1):
        xi = a * xi + e_k
        outputs.append(xi @ c)
    return torch.stack(outputs, dim=1)[..., None]
