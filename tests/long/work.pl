% Four threads each assert and retract facts, make atoms and large integers, and print a hash of what is left.
:- thread_local fact/2.
:- initialization(main, main).

work(Seed, Hash) :-
    forall(between(1, 150000, Step),
           ( Key is (Step * 7919 + Seed) mod 20011,
             Power is 3 ** (Step mod 900),
             atom_concat(atom, Power, Atom),
             retractall(fact(Key, _)),
             assertz(fact(Key, Atom-Power)) )),
    findall(Key-Value, fact(Key, Value), Facts),
    msort(Facts, Sorted),
    variant_sha1(Sorted, Hash).

main :-
    findall(work(Seed, _), between(1, 4, Seed), Goals),
    concurrent(4, Goals, []),
    garbage_collect_atoms,
    trim_heap,
    forall(member(work(_, Hash), Goals), writeln(Hash)).
