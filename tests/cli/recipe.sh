#!/bin/bash
# The calls that public recipes make, in their own forms, with only the shims on PATH.
# Reads text and dev from the working folder. test_recipe.py checks the models that it leaves there.
set -euo pipefail

# The vocabulary: every word that occurs twice.
ngram-count -text text -order 1 -no-sos -no-eos -write1 unigrams -memuse
awk '$2 > 1 { print $1 }' unigrams > vocab

# KenLM's binaries, as ESPnet, Kaldi and NeMo build them.
lmplz -S 20% --discount_fallback -o 3 - < text > kenlm.arpa
lmplz -o 3 --arpa nemo.arpa "" --discount_fallback --vocab_estimate 1000 --sort_block 1M --block_count 2 < text
build_binary -s kenlm.arpa probing.binary
gzip -c kenlm.arpa | build_binary trie -i /dev/stdin trie.binary

# Kaldi's search among models, which links lm.gz to the one with the lowest perplexity.
for order in 2 3; do
    ngram-count -lm - -order $order -text - -vocab vocab -unk -sort -maxent -maxent-convert-to-arpa < text |
        ngram -lm - -order $order -unk -map-unk '<unk>' -prune-lowprobs -write-lm - | gzip > ${order}gram.me.gz
done
ngram-count -lm 3gram.gt.gz -order 3 -text text -vocab vocab -unk -sort
for model in 2gram.me.gz 3gram.me.gz 3gram.gt.gz; do
    echo $model "$(ngram -maxent -order 3 -lm $model -unk -ppl dev | paste -s -d ' ')"
done | sort -k 15g > perplexities
ln -s "$(awk 'NR == 1 { print $1 }' perplexities)" lm.gz

# DeepSpeech's scorer.
lmplz --order 3 --temp_prefix . --memory 20% --text text --arpa pruned.arpa --prune 0 0 1 --discount_fallback
filter single model:pruned.arpa filtered.arpa < vocab
build_binary -a 255 -q 8 -v trie filtered.arpa deepspeech.binary

for model in kenlm.arpa probing.binary trie.binary deepspeech.binary; do
    query -v summary $model < dev | awk -F '\t' '/Perplexity including OOVs:/ { print $2 }' > $model.ppl
done

# Counting a large corpus in batches.
split -l 70 text part.
ls part.* > parts
make-batch-counts parts 2 cat counts -order 3
ngram-merge -write merged.gz counts/*.gz
merge-batch-counts counts
make-big-lm -name big -read counts/*.ngrams.gz -order 3 -vocab vocab -unk -wbdiscount -interpolate -lm big.gz

# A small domain, whose lines have weights, is mixed in; then the whole is pruned.
sed 's/^/3 /' dev | ngram-count -text - -text-has-weights -vocab vocab -unk -wbdiscount -lm domain.gz
printf '%s\n' 'big.gz -weight 0.7 -order 3' 'domain.gz -weight 0.3 -order 3 -type ARPA' > models
ngram -read-mix-lms -lm models -unk -map-unk '<unk>' -write-lm mixed.gz
ngram-count -read merged.gz -order 2 -vocab vocab -unk -lm history.gz
ngram -lm mixed.gz -unk -prune 1e-4 -prune-history-lm history.gz -write-lm final.gz -memuse
