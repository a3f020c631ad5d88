// A plugin for qemu before 9.0, with one emulated core. For each block of guest code it adds up the instructions
// executed, in a table that the lab reads while the guest runs. `counter.rs` builds it and sets SLOTS and TABLE.
#include <fcntl.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>

// qemu's plugin interface, version 1. Debian ships no header for it.
struct qemu_plugin_tb;
typedef void on_translation(uint64_t plugin, struct qemu_plugin_tb *block);
uint64_t qemu_plugin_tb_vaddr(const struct qemu_plugin_tb *block);
size_t qemu_plugin_tb_n_insns(const struct qemu_plugin_tb *block);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t plugin, on_translation *callback);
void qemu_plugin_register_vcpu_tb_exec_inline(struct qemu_plugin_tb *block, int op, void *total, uint64_t step);
#define INLINE_ADD_U64 0
const int qemu_plugin_version = 1;

struct slot {
    uint64_t address, instructions;
};
static struct slot *table;

// Finds the slot of an address by linear probing. If its stretch is full, it shares one: the sum stays right.
static struct slot *slot_of(uint64_t address) {
    uint64_t place = address * 0x9e3779b97f4a7c15u >> 32;
    for (int tries = 0; tries < 64; tries++, place++) {
        struct slot *slot = &table[place % SLOTS];
        if (slot->address == 0 || slot->address == address) {
            slot->address = address;
            return slot;
        }
    }
    return &table[place % SLOTS];
}

static void instrument(uint64_t plugin __attribute__((unused)), struct qemu_plugin_tb *block) {
    uint64_t *total = &slot_of(qemu_plugin_tb_vaddr(block))->instructions;
    qemu_plugin_register_vcpu_tb_exec_inline(block, INLINE_ADD_U64, total, qemu_plugin_tb_n_insns(block));
}

int qemu_plugin_install(uint64_t plugin, const void *about, int count, char **arguments) {
    (void)about, (void)count, (void)arguments;
    table = mmap(NULL, SLOTS * sizeof *table, PROT_READ | PROT_WRITE, MAP_SHARED, open(TABLE, O_RDWR), 0);
    if (table == MAP_FAILED)
        return 1;
    qemu_plugin_register_vcpu_tb_trans_cb(plugin, instrument);
    return 0;
}
