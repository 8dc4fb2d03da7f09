# A trail as text and words. Part of the search module.

cdef struct Written:  # a step of the trail that a transcript shows
    u32 step
    u32 at  # bytes of the text before it

cdef enum:
    UNDECODED = 256  # bytes at the end of a text that are decoded afresh each time


@cython.final
cdef class Transcript:
    """Writes only where a trail differs from the last, so a stream's work follows its frames and not its text."""

    cdef const Guide* guide
    cdef Pile path, letters
    cdef bytes errors  # what to do with bytes that are not UTF-8
    cdef str shown
    cdef list known  # (bytes, characters) of some beginnings of that

    def __cinit__(self, bytes errors):
        self.path.width, self.letters.width = sizeof(Written), 1
        self.errors, self.shown, self.known = errors, "", [(0, 0)]

    def __dealloc__(self):
        PyMem_RawFree(self.path.items)
        PyMem_RawFree(self.letters.items)

    cdef inline Written* written(self, size_t index) noexcept nogil:
        return <Written*>self.path.items + index

    cdef inline void forget(self) noexcept nogil:
        """For when the steps are renumbered or cut off."""
        self.path.count = 0

    cdef int write(self, const Step* step) except -1:
        cdef const Tree* tree = self.guide.trees + step.tree
        cdef const u8* text = NULL
        cdef size_t size = 0
        if step.flags & NAMED:
            text, size = tree.texts + tree.text_starts[step.token], tree.text_starts[step.token + 1] - 1
            size -= tree.text_starts[step.token]
        elif step.offset == 0:
            text, size = self.guide.tokens[step.token].text, self.guide.tokens[step.token].size
        reserve(&self.letters, self.letters.count + size + 1)
        self.letters.items[self.letters.count] = SPACE
        self.letters.count += step.flags & SPACED and step.offset == 0
        if size:
            memcpy(self.letters.items + self.letters.count, text, size)
        self.letters.count += size
        return 0

    cdef int follow(self, u32 trail) except -1:
        cdef size_t i, added = 0, kept = self.path.count
        cdef u32 step = trail
        while True:  # a step comes after those before it, so the later one climbs
            while kept and self.written(kept - 1).step > step:
                kept -= 1
            if step == NO_STEPS or (kept and self.written(kept - 1).step == step):
                break
            step, added = step_at(self.guide, step).before, added + 1
        if kept < self.path.count or kept == 0:
            self.letters.count = self.written(kept).at if kept else 0
            while len(self.known) > 1 and self.known[len(self.known) - 1][0] >= self.letters.count:
                self.known.pop()
        self.path.count = kept
        reserve(&self.path, kept + added)
        self.path.count = kept + added
        for i in range(added):
            self.written(kept + added - 1 - i).step, trail = trail, step_at(self.guide, trail).before
        for i in range(kept, kept + added):
            self.written(i).at = <u32>self.letters.count
            self.write(step_at(self.guide, self.written(i).step))
        return 0

    cdef str decoded(self, size_t start, size_t stop):
        return PyUnicode_DecodeUTF8(self.letters.items + start, stop - start, self.errors) if stop > start else ""

    cdef str text(self):
        """It starts with a space, unless it is glued to what was settled before."""
        cdef size_t done, characters, cut = self.letters.count
        done, characters = self.known[len(self.known) - 1]
        self.shown = self.shown[:characters]
        if cut > done + 2 * UNDECODED:
            cut -= UNDECODED
            while cut > done and not starts_character(self.letters.items[cut]):
                cut -= 1
            self.shown, done = self.shown + self.decoded(done, cut), cut
            self.known.append((done, len(self.shown)))
        self.shown += self.decoded(done, self.letters.count)
        return self.shown

    cdef size_t start_of(self, size_t index) noexcept:
        """Where a step's own letters are in the text."""
        if index == self.path.count:
            return self.letters.count
        cdef const Step* step = step_at(self.guide, self.written(index).step)
        if step.offset:
            return self.written(index).at - self.guide.tokens[step.token].size + step.offset
        return self.written(index).at

    cdef list words(self, u32 end):
        """Each as (text, (start, end frame)). The words of a lexicon's phrase share its frames by their lengths."""
        cdef const Step* step
        cdef size_t i, stop = self.letters.count
        cdef list found = []
        for i in range(self.path.count, 0, -1):
            step = step_at(self.guide, self.written(i - 1).step)
            if not step.flags & NEW_WORD:
                continue
            text = self.decoded(self.start_of(i - 1), stop).strip(" \t\n\r\v\f")
            if step.tree and " " in text:
                found += shared_out(text.split(" "), step.stamp.start, end)[::-1]
            else:
                found.append((text, (step.stamp.start, end)))
            stop, end = self.start_of(i - 1), step.stamp.start + 1 if step.offset else step.stamp.last_end
        return found[::-1]

    cdef list fills(self):
        """(the slot's number, its phrase, its first frame) for each slot that was filled."""
        cdef const Step* step
        cdef size_t i, stop = self.letters.count
        cdef list found = []
        for i in range(self.path.count if self.guide.slot_count else 0, 0, -1):
            step = step_at(self.guide, self.written(i - 1).step)
            if step.flags & FIRST_STEP:
                if step.tree:
                    phrase = self.decoded(self.start_of(i - 1), stop).strip()
                    found.append((step.tree - 1, phrase, step.stamp.start))
                stop = self.start_of(i - 1)
        return found[::-1]

    cdef list columns(self):
        """The labels that spelt something."""
        cdef const Step* step
        cdef size_t i
        cdef list found = []
        for i in range(self.path.count):
            step = step_at(self.guide, self.written(i).step)
            if step.offset == 0 and not step.flags & NAMED:
                found.append(step.token)
        return found


cdef list shared_out(list words, size_t start, size_t end):
    cdef size_t done = 0, length = sum(map(len, words))
    cdef list found = []
    for word in words:
        first, done = start + (end - start) * done // length, done + len(word)
        found.append((word, (first, max(start + (end - start) * done // length, first + 1))))
    return found
