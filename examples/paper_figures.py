"""The numerical section of Arafa and Ulukus's paper, which works in nats."""

import matplotlib.pyplot as plt

import ehfast as eh

link = eh.single_link([2, 2, 1, 2.5, 0.5], [1, 1, 0.5, 2.5, 3], scale=eh.NATS)
print("Single link rates:", link.rates.round(4).tolist())

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for receiver in ("successive", "simultaneous"):
    region = eh.multiple_access_region(
        [0.5, 1, 2], [1, 2, 0.5], [1.5, 2, 0.5], receiver=receiver, scale=eh.NATS
    )
    eh.plot.region(region, ax=left, label=f"{receiver} decoding")
    print(f"Multiple access, {receiver}: {region}")
left.set_title("Multiple access")

print("The paper gives no noise variance for its broadcast figure; this uses 2.")
receivers = {
    "no decoding costs": (None, None),
    "A": ([4, 5, 6], [1, 2, 3]),
    "B": ([3, 4, 5], [1, 1.5, 2]),
    "C": ([2, 3, 4], [0.5, 1, 1.5]),
}
for name, (strong, weak) in receivers.items():
    region = eh.broadcast_region([5, 6, 7], strong, weak, gains=(1, 1 / 2), scale=eh.NATS)
    eh.plot.region(region, ax=right, label=name)
    print(f"Broadcast, {name}: {region}")
right.set_title("Broadcast, σ² = 2")

figure.savefig("paper_regions.png", dpi=100)
print("Wrote paper_regions.png")
