// One instance of a part of the design, as its stand-in calls it. parts.py has the Verilog.
#pragma once

#include <cstdint>
#include <cstring>

#include "verilated.h"

// `evaluate` is the model's eval() without its start-up and its locks, which parts do not need.
template <class Model, auto evaluate>
class Part {
   public:
    explicit Part(const char* path) : model_(Verilated::threadContextp(), path) {
        model_.clk = model_.take_busy = model_.take_calm = 0;
        model_.eval();
        model_.take_busy = model_.take_calm = 1;  // so that it holds its inputs from the start
        model_.eval();
    }

    ~Part() { model_.final(); }

    // Settles on new inputs. The result flips if the outputs then differ from those last read.
    bool give(const uint32_t* given) {
        if (settle(given) && std::memcmp(&model_.answer, read_, sizeof read_)) changed_ = !changed_;
        return changed_;
    }

    // One rising clock edge, with `given` as the inputs before it. The result flips each time.
    bool step(const uint32_t* given, bool was_reset, bool in_reset) {
        settle(given);
        if (model_.clk) {
            model_.clk = 0;
            evaluate(model_.rootp);
        }
        model_.was_reset = was_reset;
        model_.rst = in_reset;
        model_.clk = 1;
        evaluate(model_.rootp);
        return stepped_ = !stepped_;
    }

    void read(uint32_t* answer) {
        std::memcpy(read_, &model_.answer, sizeof read_);
        std::memcpy(answer, read_, sizeof read_);
    }

   private:
    // False if the inputs are those that it has.
    bool settle(const uint32_t* given) {
        const uint32_t* calm = given + sizeof model_.busy / sizeof *given;
        if (!(take(model_.busy, given, model_.take_busy) | take(model_.calm, calm, model_.take_calm)))
            return false;
        model_.clk = 0;
        evaluate(model_.rootp);
        return true;
    }

    template <class Side>
    static bool take(Side& side, const uint32_t* given, uint8_t& trigger) {
        if (!std::memcmp(&side, given, sizeof side)) return false;
        std::memcpy(&side, given, sizeof side);
        trigger ^= 1;
        return true;
    }

    Model model_;
    uint8_t read_[sizeof model_.answer] = {};
    bool changed_ = false, stepped_ = false;
};

#define DEFINE_PART(name)                                                                       \
    void V##name##___024root___eval(V##name##___024root*);                                      \
    using ThisPart = Part<V##name, V##name##___024root___eval>;                                 \
    extern "C" {                                                                                \
    void* name##_open(const char* path) { return new ThisPart(path); }                          \
    void name##_close(ThisPart* part) { delete part; }                                          \
    uint8_t name##_give(ThisPart* part, const uint32_t* given) { return part->give(given); }    \
    uint8_t name##_step(ThisPart* part, const uint32_t* given, uint8_t was, uint8_t is) {       \
        return part->step(given, was, is);                                                      \
    }                                                                                           \
    void name##_read(ThisPart* part, uint8_t, uint8_t, uint32_t* answer) { part->read(answer); } \
    }
