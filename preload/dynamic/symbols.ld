/* Puts our dynamic symbols among the data, where forms.c can withdraw some of them. */
SECTIONS { .dynsym : { *(.dynsym) } } INSERT BEFORE .bss;
