# %% 7.3
def normalised(G, b, centre, scale):
    return G * scale, b


# %% 7.3
def normalised(G, b, centre, scale):
    return G / scale, b - G @ centre
