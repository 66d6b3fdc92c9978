# Builds an inverted index and a table of word pairs from a text, and prints the most common of each.
use strict;
use warnings;

my (%lines_of, %pairs);
while (my $line = <>) {
    my @words = split ' ', $line;
    push @{ $lines_of{$_} }, $. for @words;
    $pairs{"$words[$_ - 1] $words[$_]"}++ for 1 .. $#words / 2;
}

my @words = sort { @{ $lines_of{$b} } <=> @{ $lines_of{$a} } or $a cmp $b } keys %lines_of;
my @pairs = sort { $pairs{$b} <=> $pairs{$a} or $a cmp $b } grep { $pairs{$_} > 1 } keys %pairs;
print "$_ ", scalar @{ $lines_of{$_} }, "\n" for @words[0 .. 19];
print "$_ $pairs{$_}\n" for @pairs[0 .. 19];
