// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/closer.h"

namespace netbinder {

void Closer::close(UniqueFd fd) {
    const auto slot = operations_.emplace(operations_.end());
    Operation& operation =
        slot->emplace(loop_, [this, slot, number = fd.get()](int result, uint32_t) {
            if (result == -ECANCELED) {  // io_uring had no worker for it
                ::close(number);
            }
            operations_.erase(slot);
        });
    io_uring_sqe* const sqe = operation.prepare();
    io_uring_prep_close(sqe, fd.release());
    sqe->flags |= IOSQE_ASYNC;
}

}  // namespace netbinder
