"""The cache's tags and the state of its sets."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib import Ram
from ...memory.layout import LINE_ADDRESS_BITS, LINE_WORDS

# `written` marks the words that differ from memory. Until a line is `filled`, only they are valid.
Tag = data.StructLayout({"line": LINE_ADDRESS_BITS, "written": LINE_WORDS, "filled": 1})


def set_state(ways: int) -> data.StructLayout:
    """A bit per way in each field. `recent` is the not-recently-used policy's.

    A way is not replaced while it is `fetching`, nor while it is `claimed` by a read that has yet
    to come back for it. Without the claim, readers could evict each other's lines for ever.
    """
    fields = ("valid", "dirty", "fetching", "claimed", "recent")
    return data.StructLayout(dict.fromkeys(fields, ways))


class Directory(wiring.Component):
    """Shows the `tags` and `state` of set `next_set` a cycle later, as `set`, and changes them.

    In that cycle `new_tag` replaces the tag of the way marked in `write_way`, `store` replaces the
    state by `new_state`, and `empty` makes every way invalid. The next look at the set sees all
    three. `used` has a bit for each set that may hold a line, so reset need not clear the RAMs.
    """

    def __init__(self, *, sets: int, ways: int) -> None:
        self._sets = sets
        super().__init__(
            {
                "look": In(1),
                "next_set": In(range(sets)),
                "set": Out(range(sets)),
                "tags": Out(Tag).array(ways),
                "state": Out(set_state(ways)),
                "write_way": In(ways),
                "new_tag": In(Tag),
                "store": In(1),
                "new_state": In(set_state(ways)),
                "empty": In(1),
                "used": Out(sets),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        same_set = Signal()
        last_tag = Signal(Tag.size, reset_less=True)
        last_state = Signal(self.state.shape().size, reset_less=True)
        m.d.comb += same_set.eq(self.next_set == self.set)
        m.d.sync += [last_tag.eq(self.new_tag), last_state.eq(self.new_state)]
        with m.If(self.look):
            m.d.sync += self.set.eq(self.next_set)

        def column(name: str, write: Signal, new: data.View, last: Signal) -> Signal:
            m.submodules[name] = ram = Ram(len(last), self._sets)
            overtaken = Signal(name=f"{name}_overtaken")
            m.d.sync += overtaken.eq(write & same_set)
            m.d.comb += [
                ram.read_en.eq(self.look),
                ram.read_addr.eq(self.next_set),
                ram.write_en.eq(write),
                ram.write_addr.eq(self.set),
                ram.write_data.eq(new),
            ]
            return Mux(overtaken, last, ram.read_data)

        for way, tag in enumerate(self.tags):
            m.d.comb += tag.eq(column(f"way_{way}", self.write_way[way], self.new_tag, last_tag))
        stored = column("states", self.store, self.new_state, last_state)
        in_use = Signal()
        m.d.comb += self.state.eq(Mux(in_use, stored, 0))
        m.d.sync += in_use.eq(self.used.bit_select(self.next_set, 1))
        with m.If(same_set & (self.empty | self.store)):
            m.d.sync += in_use.eq(~self.empty)
        with m.If(self.empty):
            m.d.sync += self.used.eq(self.used & ~(1 << self.set))
        with m.Elif(self.store):
            m.d.sync += self.used.eq(self.used | (1 << self.set))
        return m
