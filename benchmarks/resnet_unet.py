"""A U-net on the first half of ResNet-18, to try what pretraining on ImageNet is worth."""

import torch
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import nn
from torch.nn import functional


class Block(nn.Module):
    """The attributes are named as in the published weights."""

    def __init__(self, inputs, outputs):
        super().__init__()
        stride = outputs // inputs
        self.conv1 = nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False)
        self.conv2 = nn.Conv2d(outputs, outputs, 3, 1, 1, bias=False)
        self.bn1, self.bn2 = nn.BatchNorm2d(outputs), nn.BatchNorm2d(outputs)
        shortcut = nn.Conv2d(inputs, outputs, 1, stride, bias=False), nn.BatchNorm2d(outputs)
        self.downsample = nn.Sequential(*shortcut if stride > 1 else ())

    def forward(self, features):
        inner = self.bn1(self.conv1(features)).relu()
        return (self.bn2(self.conv2(inner)) + self.downsample(features)).relu()


class ResNetUNet(nn.Module):
    def __init__(self):
        super().__init__()
        self.conv1, self.bn1 = nn.Conv2d(1, 64, 7, 2, 3, bias=False), nn.BatchNorm2d(64)
        self.layer1 = nn.Sequential(Block(64, 64), Block(64, 64))
        self.layer2 = nn.Sequential(Block(64, 128), Block(128, 128))
        weights = load_file(hf_hub_download("timm/resnet18.a1_in1k", "model.safetensors"))
        weights["conv1.weight"] = weights["conv1.weight"].sum(1, keepdim=True)
        self.load_state_dict({name: weights[name] for name in self.state_dict()})
        self.narrow = nn.ModuleList([nn.Conv2d(128, 32, 1), nn.Conv2d(32, 16, 1)])
        self.skip = nn.ModuleList([nn.Conv2d(64, 32, 1), nn.Conv2d(68, 16, 1)])
        self.up = nn.ModuleList(
            nn.Sequential(nn.Conv2d(width, width, 3, padding=1), nn.BatchNorm2d(width), nn.ReLU())
            for width in (32, 16)
        )
        self.head = nn.Conv2d(16, 12, 1)

    def forward(self, images):
        images = (images - 0.45) / 0.3
        half = self.bn1(self.conv1(images)).relu()
        quarter = self.layer1(functional.max_pool2d(half, 3, 2, 1))
        features = self.layer2(quarter)
        skipped = quarter, torch.cat([half, functional.pixel_unshuffle(images, 2)], 1)
        for narrow, skip, up, level in zip(self.narrow, self.skip, self.up, skipped, strict=True):
            features = up(skip(level) + functional.interpolate(narrow(features), scale_factor=2))
        return functional.pixel_shuffle(self.head(features), 2)
