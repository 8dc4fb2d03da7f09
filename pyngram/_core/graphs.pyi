from pyngram.system.arrays import Array

def state_bytes(
    is_state: Array, numbers: Array, finals: Array, starts: Array, labels: Array, landings: Array, backoff: int
) -> Array: ...
def state_lines(
    is_state: Array, numbers: Array, finals: Array, starts: Array, labels: Array, landings: Array, backoff: int
) -> Array: ...
