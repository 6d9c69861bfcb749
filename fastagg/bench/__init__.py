"""The paper's study and the comparison with other solvers: python -m fastagg.bench --help"""
