# The perl workload: an index of growing strings and arrays, a third of it dropped in each round.
use strict;
use warnings;

my $count = 3000 * shift;
my ($state, %index) = (1);
for my $round (1 .. 4) {
    for (1 .. $count) {
        $state = $state * 48271 % 2147483647;
        my $entry = $index{'word' . $state % $count} //= {text => '', places => []};
        $entry->{text} .= "$state " x ($state % 13);
        push @{$entry->{places}}, [split /0/, $state];
    }
    my ($position, $checksum) = (0, 0);
    for my $word (sort keys %index) {
        my $entry = $index{$word};
        my $line = join ',', $entry->{text}, map {@$_} @{$entry->{places}};
        $checksum = ($checksum * 31 + unpack '%32C*', $line) % 2147483647;
        delete $index{$word} if $position++ % 3 == 0;
    }
    print "$round $position $checksum\n";
}
