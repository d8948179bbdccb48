// SPDX-License-Identifier: Apache-2.0
#include "config/ini.h"

#include <fmt/core.h>
#include <ini.h>

#include <algorithm>

#include "base/text.h"

namespace netbinder::ini {
namespace {

struct Line {
    std::string section;
    std::string key;
    std::string value;
};

// inih's handler gets neither line numbers nor empty sections, so it is given a line at a time.
std::optional<Line> parse_line(std::string_view line) {
    // After a title, a dummy setting makes inih report the section.
    const std::string text = std::string(line) + (line[0] == '[' ? "\n=" : "");

    static char comment_prefixes[] = ";#";
    ini_inline_comment_prefixes = comment_prefixes;
    ini_use_stack = false;
    ini_max_line = ini_initial_alloc = static_cast<int>(text.size()) + 3;

    const auto handler = [](void* user, const char* section, const char* key, const char* value) {
        *static_cast<Line*>(user) = {section, key, value};
        return 1;
    };
    Line parsed;
    if (ini_parse_string(text.c_str(), handler, &parsed) != 0) {
        return std::nullopt;
    }
    return parsed;
}

bool is_blank(std::string_view text) {
    text = trim(text);
    return text.empty() || text[0] == '#' || text[0] == ';';
}

Result<void> add_line(std::vector<Section>& sections, int number, std::string_view line) {
    const auto parsed = parse_line(line);
    if (line[0] == '[') {
        const size_t end = line.find(']');
        if (!parsed || !is_blank(line.substr(end + 1))) {
            return Error{"expected a section title in brackets, alone on its line"};
        }
        if (parsed->section.size() != end - 1) {
            return Error{"the section title is too long"};  // and inih has cut it
        }
        sections.push_back({number, std::string(trim(parsed->section)), {}});
    } else if (!parsed || parsed->key.empty()) {
        return Error{"expected 'key = value' or a [section]"};
    } else if (sections.empty()) {
        return Error{"a setting comes before the first [section]"};
    } else {
        sections.back().settings.push_back(
            {number, to_lower(unquote(parsed->key)), std::string(trim(unquote(parsed->value)))});
    }
    return {};
}

}  // namespace

Result<std::vector<Section>> parse(std::string_view contents, const std::string& path) {
    const auto text = decode_text(contents);
    if (!text) {
        return Error{path + ": " + text.error().message};
    }
    std::vector<Section> sections;
    std::string_view rest = *text;
    for (int number = 1; !rest.empty(); ++number) {
        const size_t end = std::min(rest.find('\n'), rest.size() - 1) + 1;
        const std::string_view line = trim(rest.substr(0, end));
        rest.remove_prefix(end);
        if (is_blank(line)) {
            continue;
        }
        if (auto added = add_line(sections, number, line); !added) {
            return error_at(path, number, added.error().message);
        }
    }
    return sections;
}

std::vector<std::string> split_list(std::string_view value) {
    std::vector<std::string> items;
    while (!value.empty()) {
        const size_t end = std::min(value.find_first_of(" \t,"), value.size());
        if (end > 0) {
            items.emplace_back(unquote(value.substr(0, end)));
        }
        value.remove_prefix(std::min(end + 1, value.size()));
    }
    return items;
}

std::string_view nearest(std::string_view word, const std::vector<std::string_view>& known) {
    return *std::min_element(known.begin(), known.end(), [word](auto a, auto b) {
        return edit_distance(word, a) < edit_distance(word, b);
    });
}

Error error_at(const std::string& path, int line, std::string_view cause) {
    return Error{fmt::format("{}:{}: {}", path, line, cause)};
}

}  // namespace netbinder::ini
