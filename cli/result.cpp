#include "result.hpp"

#include <iomanip>
#include <nlohmann/json.hpp>

namespace cli {
namespace {

using Json = nlohmann::ordered_json;

struct TextWriter {
  std::ostream& out;

  template <class Plain>
  void operator()(const Plain& value) const {
    out << ' ' << value;
  }
  void operator()(const Indices& indices) const {
    for (const auto index : indices) out << ' ' << index;
  }
  void operator()(const std::vector<Dependency>& dependencies) const {
    out << ' ' << dependencies.size();
    for (const Dependency& dependency : dependencies) {
      out << "\n  " << dependency.index << (dependency.on.empty() ? " is zero" : " depends on");
      (*this)(dependency.on);
    }
  }
};

struct JsonWriter {
  template <class Plain>
  Json operator()(const Plain& value) const {
    return value;
  }
  Json operator()(const std::vector<Dependency>& dependencies) const {
    Json list = Json::array();
    for (const Dependency& dependency : dependencies)
      list.push_back({{"index", dependency.index}, {"depends_on", dependency.on}});
    return list;
  }
};

}  // namespace

void printText(std::ostream& out, const Result& result) {
  const auto line = [&](const std::string& key, const Value& value) {
    out << std::left << std::setw(20) << key;
    std::visit(TextWriter{out}, value);
    out << '\n';
  };
  out << std::boolalpha << std::setprecision(12);
  line("status", result.status);
  for (const auto& [key, value] : result.fields) line(key, value);
  out << std::setprecision(3);
  line("seconds", result.seconds);
}

void printJson(std::ostream& out, const Result& result) {
  Json object{{"status", result.status}, {"seconds", result.seconds}};
  for (const auto& [key, value] : result.fields) object[key] = std::visit(JsonWriter{}, value);
  out << object.dump(-1, ' ', false, Json::error_handler_t::replace) << '\n';
}

}  // namespace cli
