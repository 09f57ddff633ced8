"""Penalised likelihood: argmin Σ ℓ(η) + Σ λ_k R_k(x), where η = Φx is the link."""
