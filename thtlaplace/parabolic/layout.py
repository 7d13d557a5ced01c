"""Which rank solves what: groups of ranks take groups of shifts, and share the ports within them."""

from dataclasses import dataclass

from thtlaplace.parallel.communicator import Communicator


@dataclass(frozen=True)
class Layout:
    group: Communicator
    columns: slice  # this group's shifts
    owners: dict[int, int]  # the rank in the group that solves for each port

    @classmethod
    def plan(cls, comm: Communicator, parts: list[slice], ports: list[int]) -> "Layout":
        number, group = comm.split(len(parts))
        return cls(group, parts[number], {port: i % group.size for i, port in enumerate(ports)})

    @property
    def own_ports(self) -> list[int]:
        return [port for port, owner in self.owners.items() if owner == self.group.rank]
