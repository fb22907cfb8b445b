"""The paper's compilers, each with its simulator, hybrids and deliberately broken controls."""
