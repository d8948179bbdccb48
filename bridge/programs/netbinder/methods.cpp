// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinder/methods.h"

#include <filesystem>
#include <vector>

#include "base/errors.h"
#include "base/file.h"
#include "base/text.h"
#include "libbinder/constants.h"

namespace netbinder::cli {
namespace {

constexpr size_t kMaxSourceSize = 16 << 20;

using Tokens = std::vector<std::string_view>;

bool is_word(char c) {
    return std::isalnum(static_cast<unsigned char>(c)) || c == '_' || c == '.';
}

// Words, literals with their quotes, and single marks.
Result<Tokens> tokenize(std::string_view rest) {
    Tokens tokens;
    while (!rest.empty()) {
        size_t size = 1;
        const bool is_comment = rest.starts_with("//") || rest.starts_with("/*");
        if (rest.starts_with("//")) {
            size = std::min(rest.find('\n'), rest.size());
        } else if (is_comment) {
            size = std::min(rest.find("*/", 2), rest.size()) + 2;
        } else if (rest[0] == '"' || rest[0] == '\'') {
            while (size < rest.size() && rest[size] != rest[0]) {
                size += rest[size] == '\\' ? 2 : 1;
            }
            ++size;
        } else if (is_word(rest[0])) {
            size = std::ranges::find_if_not(rest, is_word) - rest.begin();
        }
        if (size > rest.size()) {
            return error("a comment or a string does not end");
        }
        if (!is_comment && !std::isspace(static_cast<unsigned char>(rest[0]))) {
            tokens.push_back(rest.substr(0, size));
        }
        rest.remove_prefix(size);
    }
    return tokens;
}

// All up to a ';', '{' or '}', less its annotations and what is in round brackets.
struct Statement {
    Tokens words;
    std::string_view end;
    std::string_view descriptor;  // from @Descriptor

    ptrdiff_t find(std::string_view word) const {
        const auto found = std::ranges::find(words, word);
        return found == words.end() ? -1 : found - words.begin();
    }
};

Statement take_statement(std::span<const std::string_view>& rest) {
    Statement statement;
    std::string_view annotation;
    for (size_t depth = 0; !rest.empty() && statement.end.empty(); rest = rest.subspan(1)) {
        const std::string_view token = rest[0];
        if (depth > 0 || token == "(") {
            if (depth == 0 && annotation.empty()) {
                statement.words.push_back(token);
            } else if (annotation == "Descriptor" && token.starts_with('"')) {
                statement.descriptor = token.substr(1, token.size() - 2);
            }
            depth += (token == "(") - (token == ")");
            annotation = depth > 0 ? annotation : "";
        } else if (token == "@" && rest.size() > 1) {
            rest = rest.subspan(1);
            annotation = rest.size() > 1 && rest[1] == "(" ? rest[0] : "";
        } else if (token == ";" || token == "{" || token == "}") {
            statement.end = token;
        } else {
            statement.words.push_back(token);
        }
    }
    return statement;
}

}  // namespace

Result<void> Methods::read(const std::string& path) {
    namespace fs = std::filesystem;
    std::vector<std::string> files;
    std::error_code failure;
    if (!fs::is_directory(path, failure)) {
        files.push_back(path);
    } else {
        for (fs::recursive_directory_iterator each(path, failure), end; !failure && each != end;
             each.increment(failure)) {
            if (std::error_code ignored;
                each->path().extension() == ".aidl" && each->is_regular_file(ignored)) {
                files.push_back(each->path());
            }
        }
        if (failure || files.empty()) {
            return error("{}: {}", path, failure ? failure.message() : "it has no .aidl file");
        }
    }
    for (const std::string& file : files) {
        const auto raw = read_file(file, kMaxSourceSize);
        if (!raw) {
            return raw.error();
        }
        const auto source = decode_text(*raw);
        if (auto parsed = source ? parse(*source) : source.error(); !parsed) {
            return error("{}: {}", file, parsed.error().message);
        }
    }
    return {};
}

// The methods count from the first code, unless each has a number, which counts from there too.
Result<void> Methods::parse(std::string_view source) {
    struct Scope {
        std::string name;  // with its package
        std::map<uint32_t, std::string>* methods = nullptr;
    };
    const auto tokens = tokenize(source);
    if (!tokens) {
        return tokens.error();
    }
    std::vector<Scope> scopes(1);
    for (std::span<const std::string_view> rest = *tokens; !rest.empty();) {
        const Statement statement = take_statement(rest);
        const Tokens& words = statement.words;
        const ptrdiff_t bracket = statement.find("(");
        if (statement.end == "{") {
            const ptrdiff_t kind =
                std::max({statement.find("interface"), statement.find("parcelable"),
                          statement.find("union")});
            Scope inner{scopes.back().name};
            if (kind >= 0 && kind + 1 < std::ssize(words)) {
                inner.name.append(inner.name.empty() ? "" : ".").append(words[kind + 1]);
                if (words[kind] == "interface") {
                    inner.methods = &interfaces_[statement.descriptor.empty()
                                                     ? inner.name
                                                     : std::string(statement.descriptor)];
                    inner.methods->clear();
                }
            }
            scopes.push_back(std::move(inner));
        } else if (statement.end == "}") {
            if (scopes.size() == 1) {
                return error("a '}}' closes nothing");
            }
            scopes.pop_back();
        } else if (scopes.size() == 1 && words.size() == 2 && words[0] == "package") {
            scopes[0].name = words[1];
        } else if (auto* methods = scopes.back().methods;
                   methods && bracket > 0 && statement.find("const") < 0) {
            const auto number = statement.find("=") > bracket ? parse_number<uint32_t>(words.back())
                                                              : methods->size();
            if (!number) {
                return error("the number of {} is not a decimal one", words[bracket - 1]);
            }
            (*methods)[*number + 1] = words[bracket - 1];
        }
    }
    return scopes.size() == 1 ? Result<void>() : error("a '{{' is not closed");
}

std::string Methods::name(const std::string& interface, uint32_t code) const {
    const auto methods = interfaces_.find(interface);
    if (methods == interfaces_.end()) {
        return {};
    }
    if (const auto found = methods->second.find(code); found != methods->second.end()) {
        return found->second;
    }
    // A stable interface has these besides its own.
    return code == kLastMethod       ? "getInterfaceVersion"
           : code == kLastMethod - 1 ? "getInterfaceHash"
                                     : "";
}

}  // namespace netbinder::cli
