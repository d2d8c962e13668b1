"""Small PyTorch models, and data for them."""

import numpy as np
import torch
from torch import nn

RANDOM = np.random.default_rng(0)
LABELS = np.arange(120) % 3
FEATURES = RANDOM.normal(size=(120, 6)) + 2 * np.eye(3, 6)[LABELS]
IMAGES = RANDOM.normal(size=(120, 1, 5, 5)) + LABELS[:, None, None, None]
TABLE = {"data": (FEATURES, LABELS), "loss": "softmax"}


def mlp():
    return nn.Sequential(nn.Linear(6, 8), nn.Tanh(), nn.Linear(8, 3))


def cnn():
    layers = nn.Conv2d(1, 2, 3), nn.BatchNorm2d(2), nn.ReLU(), nn.Dropout(0.3), nn.Flatten()
    return nn.Sequential(*layers, nn.Linear(18, 3))


def vector_of(module):
    trained = [p for p in module.parameters() if p.requires_grad]
    return nn.utils.parameters_to_vector(trained).detach().double().numpy()


class Recording(nn.Module):
    """Wraps a module, and notes every batch that it is trained on."""

    def __init__(self, inner, batches):
        super().__init__()
        self.inner, self.note = inner, batches.append

    def forward(self, inputs):
        if self.training:
            self.note(inputs.clone())
        return self.inner(inputs)


def labels_of(inputs, features=FEATURES):
    distances = torch.cdist(inputs.flatten(1).double(), torch.tensor(features).flatten(1))
    return torch.tensor(LABELS)[distances.argmin(dim=1)]
