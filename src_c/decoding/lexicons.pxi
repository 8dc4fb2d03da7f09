# Builds the trees of words and of hot phrases that the search follows. Part of the search module.

cdef struct Range:  # the words that share a node's bytes
    u32 first
    u32 stop
    u32 depth


cdef class Lexicon:
    """`words` are distinct bytes in sorted order, each with a uint32 id and a float32 value."""

    cdef Tree tree
    cdef u32 size
    cdef object arrays

    def __init__(self, list words not None, ids, values):
        cdef u32 count = len(words), node, at, size = 1
        text = b"".join(words)
        if len(text) >= NO_ROW - 16:
            raise MemoryError("the words take more than 4 GB")
        offsets = np.zeros(count + 1, np.uint32)
        np.cumsum(np.fromiter(map(len, words), np.uint32, count), out=offsets[1:])
        cdef const u8* spelt = <const u8*>reading(text, 0)
        cdef const u32* starts = read_u32(offsets, count + 1)
        cdef const u32* word_ids = read_u32(ids, count)
        cdef const float* word_values = read_f32(values, count)
        # At most a node a byte. The pages that stay untouched take no memory.
        self.arrays = [np.zeros((len(text) + 9) * width, np.uint8) for width in (sizeof(Branch), 1)]
        scratch = np.empty((len(text) + 2) * sizeof(Range), np.uint8)
        cdef Branch* branches = <Branch*>writing(self.arrays[0], 0)
        cdef u8* letters = <u8*>writing(self.arrays[1], 0)
        cdef Range* ranges = <Range*>writing(scratch, 0)
        cdef Range below
        with nogil:
            ranges[ROOT], node = Range(0, count, 0), ROOT
            while node < size:
                below, branches[node] = ranges[node], Branch(size, NO_ROW, -INFINITY, 0)
                for at in range(below.first, below.stop):
                    if starts[at + 1] - starts[at] <= below.depth:
                        branches[node].word = word_ids[at]
                    elif size > branches[node].first_child and letters[size - 1] == spelt[starts[at] + below.depth]:
                        ranges[size - 1].stop = at + 1
                    else:
                        letters[size] = spelt[starts[at] + below.depth]
                        ranges[size] = Range(at, at + 1, below.depth + 1)
                        branches[node].next_letters |= letter_bit(letters[size])
                        size += 1
                    branches[node].best = max(branches[node].best, word_values[at])
                node += 1
            branches[size].first_child = size
        self.tree.branches, self.tree.letters, self.size = branches, letters, size


cdef class Phrases(Lexicon):
    """Each phrase is a list of words, as bytes. It is stored between spaces, so that only whole words match.

    A phrase earns its number of words. On the way there it is promised an equal share for each character, which
    keeps it in the beam: "new yo" has 6/8 of the 2 that "new york" will earn.
    """

    cdef Match* matches

    def __init__(self, phrases):
        spelt = sorted({b" ".join([b"", *words, b""]) for words in phrases})
        word_counts = np.array([text.count(b" ") - 1 for text in spelt], np.uint32)
        lengths = np.array([sum([starts_character(letter) for letter in text]) - 2 for text in spelt])
        super().__init__(spelt, word_counts, (word_counts / lengths).astype(np.float32))
        self.arrays.append(np.zeros(self.size * sizeof(Match), np.uint8))
        self.matches = <Match*>writing(self.arrays[2], 0)
        depths = np.zeros(self.size, np.uint32)
        cdef u32* characters = <u32*>writing(depths, 0)  # after the opening space
        cdef const Branch* branches = self.tree.branches
        cdef Match* match
        cdef u32 node, below
        for node in range(BETWEEN_WORDS, self.size):
            match = self.matches + node
            match.earned = self.matches[match.fallback].earned
            match.earned += 0 if branches[node].word == NO_ROW else branches[node].word
            match.promised = self.matches[match.fallback].promised
            for below in range(branches[node].first_child, branches[node + 1].first_child):
                match.promised = max(match.promised, characters[node] * branches[below].best)
                characters[below] = characters[node] + starts_character(self.tree.letters[below])
                self.matches[below].fallback = next_match(
                    &self.tree, self.matches, match.fallback, self.tree.letters[below])
