# Sign both 0 and 1 with one subspace token
construction: {name: otp, token: {name: subspace, n: 2}}
game: {name: forge, queries: 0}   # add queries and verification: true for a verification oracle
adversary: {name: unitary, work_qubits: 0}
