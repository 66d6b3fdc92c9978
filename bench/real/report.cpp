// Only compiled, never run: a translation unit that leans on the standard library, as most C++ does.
#include <algorithm>
#include <functional>
#include <iostream>
#include <map>
#include <memory>
#include <regex>
#include <sstream>
#include <string>
#include <unordered_map>
#include <variant>
#include <vector>

using Value = std::variant<long, double, std::string>;
using Row = std::map<std::string, Value>;

static Row parse_row(const std::string &line)
{
    static const std::regex field(R"((\w+)=(\S+))");
    Row row;
    for (std::sregex_iterator match(line.begin(), line.end(), field), end; match != end; ++match)
        row[(*match)[1]] = (*match)[2].str();
    return row;
}

int main()
{
    std::unordered_map<std::string, std::vector<std::shared_ptr<Row>>> groups;
    for (std::string line; std::getline(std::cin, line);) {
        auto row = std::make_shared<Row>(parse_row(line));
        std::ostringstream key;
        std::visit([&](const auto &value) { key << value; }, (*row)["group"]);
        groups[key.str()].push_back(row);
    }
    for (auto &[name, rows] : groups) {
        std::stable_sort(rows.begin(), rows.end(), [](const auto &a, const auto &b) { return *a < *b; });
        std::cout << name << ' ' << rows.size() << '\n';
    }
}
