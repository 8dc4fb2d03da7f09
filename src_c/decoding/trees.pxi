# Builds the trees of words and of phrases that a guide follows. Part of the guiding module.

cdef struct Range:  # the spellings that share a node's bytes
    u32 first
    u32 stop
    u32 depth


cdef size_t count_nodes(const u8* spelt, const u32* starts, u32 count) noexcept nogil:
    """Each spelling adds those of its bytes that it does not share with the one before."""
    cdef size_t nodes = 1
    cdef u32 at, shared, size, last_size = 0
    for at in range(count):
        shared, size = 0, starts[at + 1] - starts[at] - 1
        while shared < min(size, last_size) and spelt[starts[at] + shared] == spelt[starts[at - 1] + shared]:
            shared += 1
        nodes, last_size = nodes + size - shared, size
    return nodes


cdef class SpellingTree:
    """`spellings` are Lines in sorted order, with a float32 value for each. A node has the best value below it.

    If they are `summed`, the values are log10, and a node has their sum. Spellings may repeat only if they have
    `endings`, which are uint32 words, with their `word_counts`. `texts` are Lines that write those words.
    """

    cdef Tree tree
    cdef readonly u32 size, most_endings, longest_phrase
    cdef list arrays

    def __init__(self, spellings, values, bint summed=False, endings=None, word_counts=None, texts=None):
        cdef u32 count = len(values)
        cdef const u32* starts = read_u32(spellings.starts, count + 1)
        cdef const u8* spelt = <const u8*>reading(spellings.data, starts[count])
        cdef size_t size = count_nodes(spelt, starts, count)
        self.arrays = [np.zeros((size + 9) * width, np.uint8) for width in (sizeof(Branch), 1)]
        self.tree.branches = <Branch*>writing(self.arrays[0], 0)
        self.tree.letters = <u8*>writing(self.arrays[1], 0)
        masses = np.power(10.0, np.clip(values, -300, 99), dtype=np.float64) if summed else None
        scratch = np.empty((2 * <size_t>count + 2) * sizeof(Range), np.uint8)
        cdef const double* mass = NULL
        if summed:
            mass = <const double*>reading(masses, 8 * <size_t>count)
        self.grow(spelt, starts, count, read_f32(values, count), mass, <Range*>writing(scratch, 0))
        scratch = masses = None
        if endings is not None:
            self.add_endings(spelt, starts, count, endings, values, word_counts)
        if texts is not None:
            self.arrays.append(texts)
            self.tree.texts, self.tree.text_starts = <const u8*>reading(texts.data, 0), read_u32(texts.starts, 1)

    cdef void grow(
        self, const u8* spelt, const u32* starts, u32 count, const float* values, const double* masses, Range* ranges
    ) noexcept nogil:
        """Level by level. `ranges` is a ring with room for two levels."""
        cdef Branch* branches = <Branch*>self.tree.branches
        cdef u8* letters = <u8*>self.tree.letters
        cdef size_t ring = 2 * <size_t>count + 2
        cdef u32 at, node = ROOT, size = 1
        cdef double mass
        cdef Range below
        ranges[ROOT] = Range(0, count, 0)
        while node < size:
            below, branches[node], mass = ranges[node % ring], Branch(size, NO_ROW, -INFINITY, 0), 0
            for at in range(below.first, below.stop):
                if starts[at + 1] - starts[at] - 1 <= below.depth:
                    branches[node].word = min(branches[node].word, at)
                elif size > branches[node].first_child and letters[size - 1] == spelt[starts[at] + below.depth]:
                    ranges[(size - 1) % ring].stop = at + 1
                else:
                    letters[size] = spelt[starts[at] + below.depth]
                    ranges[size % ring] = Range(at, at + 1, below.depth + 1)
                    branches[node].next_letters |= letter_bit(letters[size])
                    size += 1
                branches[node].best = max(branches[node].best, values[at])
                mass += masses[at] if masses else 0
            if masses and below.stop - below.first > 1:
                branches[node].best = <float>min(log10(mass), 0.0)
            node += 1
        branches[size].first_child = self.size = size

    cdef add_endings(self, const u8* spelt, const u32* starts, u32 count, words, logprobs, word_counts):
        self.arrays.append(np.zeros(count * sizeof(Ending), np.uint8))
        cdef Ending* endings = <Ending*>writing(self.arrays[len(self.arrays) - 1], 0)
        cdef const u32* word = read_u32(words, count)
        cdef const u32* word_count = read_u32(word_counts, count)
        cdef const float* logprob = read_f32(logprobs, count)
        cdef u32 at, size, alike = 0
        for at in range(count):
            endings[at], size = Ending(word[at], logprob[at], word_count[at], 0), starts[at + 1] - starts[at]
            if at + 1 < count and starts[at + 2] - starts[at + 1] == size:
                endings[at].more = memcmp(spelt + starts[at], spelt + starts[at + 1], size) == 0
            self.most_endings, alike = max(self.most_endings, alike + 1), (alike + 1) * endings[at].more
            self.longest_phrase = max(self.longest_phrase, endings[at].word_count)
        self.tree.endings = endings


cdef class HotTree(SpellingTree):
    """Each phrase is stored between spaces, so that only whole words match, and has a float32 that it `earns`.

    On the way there it is promised an equal share for each character, which keeps it in the beam: "new yo" has 6/8 of
    the 2 that "new york" will earn. `shares` has that part of each phrase.
    """

    cdef Match* matches

    def __init__(self, spellings, earns, shares):
        super().__init__(spellings, shares)
        self.arrays.append(np.zeros((self.size + 1) * sizeof(Match), np.uint8))
        self.matches = <Match*>writing(self.arrays[2], 0)
        depths = np.zeros(self.size, np.uint32)
        cdef u32* characters = <u32*>writing(depths, 0)  # after the opening space
        cdef const float* earned = read_f32(earns, len(shares))
        cdef const Branch* branches = self.tree.branches
        cdef Match* match
        cdef u32 node, below
        for node in range(BETWEEN_WORDS, self.size):
            match = self.matches + node
            match.earned = self.matches[match.fallback].earned
            match.earned += 0 if branches[node].word == NO_ROW else earned[branches[node].word]
            match.promised = self.matches[match.fallback].promised
            for below in range(branches[node].first_child, branches[node + 1].first_child):
                match.promised = max(match.promised, characters[node] * branches[below].best)
                characters[below] = characters[node] + starts_character(self.tree.letters[below])
                self.matches[below].fallback = next_match(
                    &self.tree, self.matches, match.fallback, self.tree.letters[below])
