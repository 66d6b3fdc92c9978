"""Programs that are linked with another allocator, and call its own functions too."""
import shutil
import subprocess
from pathlib import Path

HERE = Path(__file__).parent


def links(program, library):
    return library in subprocess.check_output(["ldd", shutil.which(program)], text=True)


def test_bind_signs_a_zone_the_same_though_it_links_jemalloc(same_on_both, tmp_path):
    """It allocates with mallocx, in several threads."""
    assert links("dnssec-signzone", "libjemalloc")
    # Ed25519 signatures have no random part.
    key = subprocess.check_output(["dnssec-keygen", "-q", "-a", "ED25519", "-f", "KSK", "-K", tmp_path, "zone.test"],
                                  text=True).strip()
    records = ["$TTL 300", "@ SOA ns admin 1 300 300 300 300", "@ NS ns", "ns A 127.0.0.1",
               (tmp_path / f"{key}.key").read_text(), *(f"host{n} TXT {'x' * (1 + n % 250)}" for n in range(10000))]
    (tmp_path / "zone").write_text("\n".join(records) + "\n")

    def work(side):
        side.run("dnssec-signzone", "-n", "4", "-z", "-P", "-s", "20200101000000", "-e", "20370101000000", "-O", "full",
                 "-K", tmp_path, "-o", "zone.test", "-f", "signed", tmp_path / "zone")
        return sorted(line for line in (side.folder / "signed").read_text().splitlines() if not line.startswith(";"))

    assert sum("RRSIG\tTXT" in line for line in same_on_both(work, "libisc", symbol="mallocx")) == 10000


def test_prolog_computes_the_same_though_it_links_tcmalloc(same_on_both):
    assert links("swipl", "libtcmalloc")
    assert len(same_on_both(lambda side: side.run("swipl", HERE / "work.pl"), "libswipl").split()) == 4
