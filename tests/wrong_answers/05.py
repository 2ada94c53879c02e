# %% 5.3
def alkaline(pH):
    return np.maximum(pH - 7, 0).sum(axis=1).mean()


# %% 5.3
def alkaline(pH):
    return np.maximum(1 - 10 ** (7 - pH), 0).sum()
