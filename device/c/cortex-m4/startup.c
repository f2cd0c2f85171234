/* Starts a program on QEMU's mps2-an386, with the host's files through semihosting. */
#include <stdint.h>
#include <stdlib.h>

#define CPACR (*(volatile uint32_t *)0xe000ed88)

void _start(void);

static void reset(void) {
    CPACR |= 0xfu << 20; /* the FPU is off after a reset */
    __asm__ volatile("dsb; isb");
    _start();
}

static void fault(void) {
    _Exit(70);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*handlers[3])(void);
} vectors = {0x20010000, {reset, fault, fault}};
