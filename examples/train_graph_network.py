"""Trains a small graph network on a pulled snapshot, and pushes its predictions.

pip install ./cli 'torch<2.16' torch_geometric
mds pull --snapshot v001 --with graph --output data
python examples/train_graph_network.py data --model graph-net
"""

import argparse
import json
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch_geometric.data import Data
from torch_geometric.loader import DataLoader
from torch_geometric.nn import GINEConv

import mds

WIDTH, LAYERS = 96, 4


def as_graph(part: dict[str, Any]) -> Data:
    """Describes each face and edge by measures that don't depend on the part's place or size."""
    faces, edges = torch.from_numpy(part["face_grid"]), torch.from_numpy(part["edge_grid"])
    index = torch.from_numpy(part["edge_index"])
    points, normals, inside = faces.flatten(1, 2).split([3, 3, 1], dim=2)
    low, high = points.amin((0, 1)), points.amax((0, 1))
    size = (high - low).max()
    # How far each sample could move along its normal before it left the part's box.
    reach = (torch.maximum(low * normals, high * normals) - points * normals).sum(2) / size
    spread = ((points.amax(1) - points.amin(1)) / (high - low + 1e-6)).sort().values
    outward = ((points - points.mean(1, keepdim=True)) * normals).sum(2).mean(1) / size
    flatness, alignment = normals.mean(1).norm(dim=1), normals.abs().amax(2).mean(1)
    measures = [reach.amin(1), reach.mean(1), 10 * outward, flatness, alignment]
    neighbours = torch.bincount(index[0], minlength=len(faces)) / 4
    x = torch.column_stack([*measures, spread, inside.mean((1, 2)), neighbours])

    middle, tangent = edges[:, 5].split(3, dim=1)
    nearest = (points[index] - middle[:, None]).norm(dim=3).argmin(2)
    left, right = normals[index, nearest]
    convexity = (torch.linalg.cross(left, right) * tangent).sum(1)
    length = edges[..., :3].diff(dim=1).norm(dim=2).sum(1) / size
    straightness = edges[..., 3:].mean(1).norm(dim=1)
    edge_attr = torch.column_stack([convexity, (left * right).sum(1), length, straightness])
    return Data(x, index, edge_attr, y=torch.from_numpy(part["labels"]))


class Network(nn.Module):
    def __init__(self, example: Data, classes: int) -> None:
        super().__init__()
        self.start, self.end = nn.Linear(example.num_features, WIDTH), nn.Linear(WIDTH, classes)
        self.layers = nn.ModuleList(
            GINEConv(
                nn.Sequential(
                    nn.Linear(WIDTH, WIDTH), nn.LayerNorm(WIDTH), nn.ReLU(), nn.Dropout(0.1)
                ),
                edge_dim=example.num_edge_features,
            )
            for _ in range(LAYERS)
        )

    def forward(self, graph: Data) -> Tensor:
        x = self.start(graph.x)
        for layer in self.layers:
            x = x + layer(x, graph.edge_index, graph.edge_attr)
        return self.end(x)


def train(parts: mds.Dataset, epochs: int) -> Network:
    graphs = [as_graph(part) for part in parts if part["labels"].min() >= 0]
    network, batches = Network(graphs[0], len(parts.classes)), DataLoader(graphs, 8, shuffle=True)
    optimiser = torch.optim.AdamW(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.005, epochs * len(batches))
    for _ in range(epochs):
        for batch in batches:
            optimiser.zero_grad()
            nn.functional.cross_entropy(network(batch), batch.y).backward()
            optimiser.step()
            schedule.step()
    return network.eval()


def main() -> None:
    parser = argparse.ArgumentParser(description="Train a graph network, and push its predictions.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="graph-net")
    parser.add_argument("--epochs", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    torch.manual_seed(given.seed)
    network = train(mds.Dataset(given.folder, split="train"), given.epochs)

    parts, path = mds.Dataset(given.folder), Path(f"{given.model}.jsonl")
    with path.open("w") as file, torch.no_grad():
        for part in parts:
            confidences, ids = network(as_graph(part)).softmax(1).max(1)
            line = {"part_id": part["part_id"], "labels": [parts.classes[n] for n in ids]}
            print(json.dumps({**line, "confidences": confidences.tolist()}), file=file)
    project = mds.Project(parts.project)
    scores = project.push_predictions(path, model=given.model, snapshot=parts.snapshot)
    for split, figures in scores["splits"].items():
        print(f"{split}: {figures['accuracy']:.1%} of {figures['faces']:,} faces are right")


if __name__ == "__main__":
    main()
