"""The papers' experiments, seeded, with each paper's figures beside ours."""
